"""Priors with heavy tails, for a filter that can hold only Gaussian ones (equation 7 of docs/gauge.md).

Most cells are as rated, some are worn, and a few had the wrong capacity typed. So the filter runs with
hardly any prior on its first five states, and the hypotheses are weighed against it afterwards.
"""

import math
from array import array

from bms.gauge.states import JUMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from bms.gauge.kalman import Kalman

    # Its weight, two states' means, and their variances.
    Hypothesis = tuple[float, float, float, float, float]

_STATES = JUMP + 1
_NOTHING = array("f", [0.0] * (2 * _STATES - 1))
# exp(-60) is still a 32-bit float.
_FARTHEST_SQUARED = 120.0


class Belief:
    """The first five states' mean and covariance.

    `mean` and each column have four more entries: the multiples of the filter's covariance columns 1 to 4
    that would carry the weighing over to all its other states.
    """

    def __init__(self, kalman: "Kalman") -> None:
        self._add, self.mean = kalman.add, kalman.mean[:_STATES] + _NOTHING[_STATES:]
        self.covariance = [kalman.add_column(_NOTHING[:_STATES], state, 1.0) for state in range(_STATES)]
        for state, column in enumerate(self.covariance):
            column.extend(_NOTHING[_STATES:])
            if state:
                column[_STATES - 1 + state] = 1.0

    def weigh(self, first: int, hypotheses: "Iterable[Hypothesis]") -> None:
        """Applies a mixture of priors to the state `first` and the next, and keeps its mean and variance."""
        mean, a, b = self.mean, self.covariance[first], self.covariance[first + 1]
        total = pull_a = pull_b = aa = ab = bb = 0.0
        was_a, was_b, of_a, across, of_b = mean[first], mean[first + 1], a[first], a[first + 1], b[first + 1]
        for weight, mean_a, mean_b, variance_a, variance_b in hypotheses:
            sum_a, sum_b = of_a + variance_a, of_b + variance_b
            inverse = 1 / max(sum_a * sum_b - across * across, 1e-4 * sum_a * sum_b)
            gap_a, gap_b = mean_a - was_a, mean_b - was_b
            to_a, to_b = (
                (sum_b * gap_a - across * gap_b) * inverse,
                (sum_a * gap_b - across * gap_a) * inverse,
            )
            distance = min(gap_a * to_a + gap_b * to_b, _FARTHEST_SQUARED)
            weight *= math.exp(-distance / 2) * math.sqrt(inverse)
            total += weight
            pull_a += weight * to_a
            pull_b += weight * to_b
            aa += weight * (sum_b * inverse - to_a * to_a)
            ab -= weight * (across * inverse + to_a * to_b)
            bb += weight * (sum_a * inverse - to_b * to_b)
        pull_a, pull_b = pull_a / total, pull_b / total
        aa, ab, bb = aa / total + pull_a * pull_a, ab / total + pull_a * pull_b, bb / total + pull_b * pull_b
        loss_a, loss_b = _NOTHING[:], _NOTHING[:]
        self._mix(mean, a, pull_a, b, pull_b)
        self._mix(loss_a, a, -aa, b, -ab)
        self._mix(loss_b, a, -ab, b, -bb)
        a, b = a[:], b[:]
        for state in range(first + 2):
            self._mix(self.covariance[state], loss_a, a[state], loss_b, b[state])

    def _mix(
        self, target: "array[float]", a: "array[float]", of_a: float, b: "array[float]", of_b: float
    ) -> None:
        self._add(target, a, of_a)
        self._add(target, b, of_b)
