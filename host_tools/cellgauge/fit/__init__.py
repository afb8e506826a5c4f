"""Turns measured logs into a cell profile."""

from cellgauge.fit.fitting import fit_profile

__all__ = ["fit_profile"]
