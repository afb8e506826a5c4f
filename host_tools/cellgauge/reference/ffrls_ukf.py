"""Xia's joint method with the unscented filter."""

from cellgauge.reference.ffrls_ekf import FfrlsEkf
from cellgauge.reference.ukf import Ukf


class FfrlsUkf(FfrlsEkf, Ukf):
    """Parameters from the first; prediction and correction from the second."""


estimate = FfrlsUkf.estimate
