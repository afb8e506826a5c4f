"""Xia's UKF on one RC branch, with the profile's parameters."""

from bms.estimation.counting import Step
from bms.estimation.kalman import BranchFilter
from bms.estimation.unscented import unscented_change


class Filter(BranchFilter):
    def _correct(self, step: Step) -> None:
        self._move(unscented_change(self, self._innovation_v(step), self._voltage_noise))
