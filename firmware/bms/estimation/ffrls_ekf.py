"""Xia's EKF on one RC branch, with parameters identified online."""

from bms.estimation.ffrls import IdentifyingFilter

Filter = IdentifyingFilter
