"""Holds the current against the cell voltages, once a second, to find a stuck or reversed shunt."""

from array import array

from micropython import const

from bms.protection.faults import CURRENT_MISMATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.protection.trips import Findings
    from bms.state import Readings

_BLOCK_MS = const(950)
# After a current the cells relax: fast at first, and then far enough to need a wider margin.
_RELAXING_FAST_MS = const(2500)
_RELAXING_MS = const(600_000)
# These are for each cell.
_CLEAR_STEP_100UV = const(20)
_SUSPECT_DRIFT_100UV = const(200)
_SURE_DRIFT_100UV = const(1000)
# A step of current that moves the voltage the wrong way adds 1 to the score. The right way takes off 2.
_REVERSED_SCORE = const(4)
_LOWEST_SCORE = const(-6)


def _common_move(now: "array[int]", before: "array[int]") -> int:
    """How far every cell has moved in the same direction. It brings `before_100uv` up to date."""
    least = most = now[0] - before[0]
    for cell in range(len(now)):
        move = now[cell] - before[cell]
        before[cell] = now[cell]
        if move < least:
            least = move
        if move > most:
            most = move
    if least > 0:
        return least
    return most if most < 0 else 0


class CurrentCheck:
    def __init__(self, config: "dict[str, Any]", readings: "Readings") -> None:
        settings = config["protection"]
        self._readings, self._cells = readings, len(readings.cell_100uv)
        self._noise_ma, self._sag_100uv = settings["noise_ma"], settings["unseen_sag_100uv"]
        self._capacity_mah = config["capacity_mah"]
        self._step_ma = max(self._capacity_mah // 10, 2 * self._noise_ma)
        # Sums over this second, and the means of the one before. A voltage of 0 stands for none.
        self._block_ms = self._count = self._sum_100uv = self._sum_ma = 0
        self._last_100uv = self._last_ma = 0
        self._before_100uv = array("H", [0] * self._cells)
        self._flowed = self._doubted = False
        self._at_rest_ms, self._last_flow_ma, self._unseen_100uv = _RELAXING_MS, 0, 0
        self._score = 0
        # From before the last step of current, and the charge counted since.
        self._anchor_100uv = self._anchor_ma = self._counted_mas = 0

    def check(self, findings: "Findings", trusted: bool, charge_on: bool, discharge_on: bool) -> None:
        readings = self._readings
        if self._doubted:
            findings.past_warning |= 1 << CURRENT_MISMATCH
        if abs(readings.mean_ma) > self._noise_ma or abs(readings.current_ma) > self._noise_ma:
            self._flowed, self._last_flow_ma = True, readings.mean_ma
        if not (trusted and readings.cells_ok and readings.current_ok):
            self._block_ms = self._count = self._sum_100uv = self._sum_ma = self._last_100uv = 0
            self._unseen_100uv = 0
            return
        self._block_ms += readings.dt_ms + readings.skipped_ms
        self._count += 1
        self._sum_100uv += readings.total_100uv
        self._sum_ma += readings.current_ma
        if self._block_ms >= _BLOCK_MS or not self._last_100uv:
            self._end_block(findings, charge_on, discharge_on)

    def _end_block(self, findings: "Findings", charge_on: bool, discharge_on: bool) -> None:
        readings = self._readings
        cell_100uv, current_ma = self._sum_100uv // (self._count * self._cells), self._sum_ma // self._count
        move_100uv = _common_move(readings.cell_100uv, self._before_100uv)
        if self._last_100uv:
            # An open switch explains a rebound.
            could_flow = charge_on if move_100uv > 0 else discharge_on
            if self._is_stuck(move_100uv, could_flow):
                self._doubted = True
                findings.note(CURRENT_MISMATCH)
            if self._is_reversed(cell_100uv, current_ma):
                self._score = self._anchor_100uv = 0
                findings.note(CURRENT_MISMATCH)
                findings.final |= 1 << CURRENT_MISMATCH
        self._last_100uv, self._last_ma = cell_100uv, current_ma
        self._block_ms = self._count = self._sum_100uv = self._sum_ma = 0

    def _is_stuck(self, move_100uv: int, could_flow: bool) -> bool:
        """Every cell has jumped as under a heavy current, and stayed there for a second, yet none is read."""
        unseen_100uv, self._unseen_100uv = self._unseen_100uv, 0
        if self._flowed:
            self._flowed = self._doubted = False
            self._at_rest_ms = 0
            return False
        relaxing = move_100uv * (1 if self._last_flow_ma > 0 else -1) < 0 and self._at_rest_ms < _RELAXING_MS
        if could_flow and abs(move_100uv) >= self._sag_100uv * (3 if relaxing else 1):
            self._unseen_100uv = move_100uv if self._at_rest_ms >= _RELAXING_FAST_MS or not relaxing else 0
        self._at_rest_ms = min(self._at_rest_ms + self._block_ms, _RELAXING_MS)
        return unseen_100uv != 0 and 2 * (unseen_100uv + move_100uv) // unseen_100uv >= 1

    def _is_reversed(self, cell_100uv: int, current_ma: int) -> bool:
        """Steps of current keep moving the voltage the wrong way, or it stays wrong as charge is counted."""
        step_ma, rise_100uv = current_ma - self._last_ma, cell_100uv - self._last_100uv
        stepped = abs(step_ma) >= max(self._step_ma, abs(current_ma) >> 2)
        stepped = stepped and abs(rise_100uv) >= _CLEAR_STEP_100UV
        if stepped:
            agrees = (step_ma > 0) == (rise_100uv > 0)
            self._score = max(self._score + (-2 if agrees else 1), _LOWEST_SCORE)
        if self._score < 0:
            self._anchor_100uv = 0
            return False
        # One step can fall across two seconds.
        if not self._anchor_100uv or (stepped and abs(self._counted_mas) > 2 * abs(current_ma)):
            self._anchor_100uv, self._anchor_ma, self._counted_mas = self._last_100uv, self._last_ma, 0
        if abs(current_ma) > self._noise_ma:
            self._counted_mas += current_ma * (self._block_ms // 100) // 10
        sign = 1 if self._counted_mas > 0 else -1
        percent, drift_100uv = (5, _SUSPECT_DRIFT_100UV) if self._score else (20, _SURE_DRIFT_100UV)
        return self._score >= _REVERSED_SCORE or (
            sign * self._counted_mas >= 36 * percent * self._capacity_mah
            and sign * (current_ma - self._anchor_ma) >= -self._noise_ma
            and sign * (self._anchor_100uv - cell_100uv) >= drift_100uv
        )
