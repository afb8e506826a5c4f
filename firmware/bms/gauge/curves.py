"""The profile's tables, read at one temperature."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

OCV, HYSTERESIS, ERROR, OHMIC, FIRST_BRANCH = 0, 1, 2, 3, 4
# `Curves.ocv` is in 256ths of 100 uV.
COUNTS_PER_V = 2_560_000
_TEMPERATURE_STEP_CDEGC = 25


def clamp(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


def median(values: "Sequence[int]") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def locate(points: "Sequence[float]", value: float, count: int) -> "tuple[int, float]":
    """Among the first `count` of rising points: the one before `value`, and the share of the way on."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = low + high >> 1
        if points[middle] <= value:
            low = middle
        else:
            high = middle
    before = points[low]
    return low, clamp((value - before) / (points[high] - before), 0.0, 1.0)


def between(values: "Sequence[float]", index: int, share: float) -> float:
    before = values[index]
    return before + (values[index + 1] - before) * share


class Curves:
    """Values are volts, and a resistance is its voltage at 1 C. Beyond their edges the tables hold."""

    def __init__(self, model: "dict[str, Any]") -> None:
        tables = model["tables_100uv"]
        # In place, so that the lists are freed and a second filter shares the arrays.
        for index in range(len(tables)):
            if isinstance(tables[index], list):
                tables[index] = array("H", tables[index])
        model["soc"] = self.soc = array("f", model["soc"])
        self.columns = len(self.soc)
        self._tables, self._cdegc, self._lags = tables, model["temperature_cdegc"], model["lag_per_c"]
        # At the present temperature, which lies `_warmth` 256ths of the way from one row to the next.
        self.ocv = array("i", range(self.columns))
        self._cold, self._warm, self._warmth = tables[0], tables[1], 0
        self.lag_per_c = 0.0
        # How the resistance changes with temperature, as a share for each degree.
        self.resistance_per_c = 0.0
        self._step: int | None = None

    def set_temperature(self, cdegc: int) -> None:
        step = (cdegc + _TEMPERATURE_STEP_CDEGC // 2) // _TEMPERATURE_STEP_CDEGC
        if step == self._step:
            return
        self._step, points = step, self._cdegc
        row, share = locate(points, step * _TEMPERATURE_STEP_CDEGC, len(points))
        self._cold, self._warm = self._tables[row], self._tables[row + 1]
        self._warmth = int(256 * share + 0.499)
        for column in range(self.columns):
            self.ocv[column] = self._counts(column)
        self.lag_per_c = between(self._lags, row, share)
        middle = OHMIC * self.columns + self.columns // 2
        change = 256 * (self._warm[middle] - self._cold[middle]) / max(self._counts(middle), 1)
        self.resistance_per_c = 100 * change / (points[row + 1] - points[row])

    def place(self, soc: float) -> "tuple[int, float]":
        return locate(self.soc, soc, self.columns)

    def read(self, table: int, place: "tuple[int, float]") -> float:
        index = table * self.columns + place[0]
        before = self._counts(index)
        return (before + (self._counts(index + 1) - before) * place[1]) / COUNTS_PER_V

    def _counts(self, index: int) -> int:
        """In integers, which take no heap."""
        return (self._cold[index] << 8) + (self._warm[index] - self._cold[index]) * self._warmth

    def soc_at(self, ocv_v: float) -> float:
        index, share = locate(self.ocv, ocv_v * COUNTS_PER_V, self.columns)
        return between(self.soc, index, share)
