"""The SOC to show a person: it follows the pack's, but has no steps and never moves against the current."""

from micropython import const

from bms.arithmetic import scaled
from bms.gauge.base import FULL_PPM

# The pack's SOC that shows as 0 % and as 100 %, until a cut-off or a finished charge says otherwise.
_EMPTY_PPM = const(10_000)
_FULL_PPM = const(995_000)
_HIGHEST_EMPTY_PPM = const(400_000)
# A cut-off with more than this left is forgotten if the pack delivers again for this long.
_NEARLY_EMPTY_PPM = const(45_000)
_DELIVERS_MS = const(60_000)
# With more than this left it may be a passing sag, and must last to count.
_SAG_ABOVE_PPM = const(120_000)
_SAG_PASSES_MS = const(120_000)
_LOWEST_FULL_PPM = const(600_000)
# Keeps the display at an end while the estimate settles there.
_MARGIN_PPM = const(5_000)
# A moved end returns by one part in this many of the charge that flows.
_RETURN_PARTS = const(4)
_CATCH_UP_MS = const(120_000)
_SLOWEST_PPM_PER_S = const(20)
_FASTEST_PPM_PER_S = const(1_000)
_TO_AN_END_PPM_PER_S = const(5_000)


class Display:
    def __init__(self, soc_ppm: int) -> None:
        self.restart(soc_ppm)

    def restart(self, soc_ppm: int) -> None:
        self._empty_ppm = _EMPTY_PPM
        self._full_ppm = _FULL_PPM
        self._cut_off_ms = self._delivering_ms = 0
        # While the display climbs back from a cut-off that the pack has recovered from.
        self._recovering = False
        self.shown_ppm = self._target_ppm(soc_ppm)

    def update(self, soc_ppm: int, moved_ppm: int, flow: int, dt_ms: int) -> None:
        """`moved_ppm` is the step's charge. `flow` is 1 while charging, -1 while discharging, else 0."""
        self._cut_off_ms = 0
        self._delivering_ms = (
            min(self._delivering_ms + min(dt_ms, _DELIVERS_MS), _DELIVERS_MS) if flow < 0 else 0
        )
        if self._delivering_ms == _DELIVERS_MS and self._empty_ppm > _NEARLY_EMPTY_PPM:
            self._empty_ppm, self._recovering = _EMPTY_PPM, True
        returned_ppm = abs(moved_ppm) // _RETURN_PARTS if flow else 0
        self._empty_ppm = max(self._empty_ppm - returned_ppm, _EMPTY_PPM)
        self._full_ppm = min(self._full_ppm + returned_ppm, _FULL_PPM)
        target_ppm = self._target_ppm(soc_ppm)
        counted_ppm = min(max(self.shown_ppm + moved_ppm, 0), FULL_PPM) if flow else self.shown_ppm
        ppm_per_s = abs(target_ppm - counted_ppm) * 1000 // _CATCH_UP_MS
        ppm_per_s = min(max(ppm_per_s, _SLOWEST_PPM_PER_S), _FASTEST_PPM_PER_S)
        shown_ppm = _towards(counted_ppm, target_ppm, ppm_per_s, dt_ms)
        self._recovering = self._recovering and target_ppm > counted_ppm + _MARGIN_PPM
        if self._recovering:
            self.shown_ppm = _towards(counted_ppm, target_ppm, _TO_AN_END_PPM_PER_S, dt_ms)
        elif (shown_ppm - self.shown_ppm) * flow >= 0:
            self.shown_ppm = shown_ppm

    def reach_full(self, soc_ppm: int, dt_ms: int) -> None:
        """In place of `update`, while the charge is finished."""
        self._full_ppm = min(max(soc_ppm - _MARGIN_PPM, _LOWEST_FULL_PPM), _FULL_PPM)
        self.shown_ppm = _towards(self.shown_ppm, FULL_PPM, _TO_AN_END_PPM_PER_S, dt_ms)

    def reach_empty(self, soc_ppm: int, dt_ms: int) -> None:
        """In place of `update`, while the pack is cut off."""
        self._delivering_ms = 0
        self._cut_off_ms = min(self._cut_off_ms + min(dt_ms, _SAG_PASSES_MS), _SAG_PASSES_MS)
        if soc_ppm > _SAG_ABOVE_PPM and self._cut_off_ms < _SAG_PASSES_MS:
            return
        self._empty_ppm = max(min(soc_ppm + _MARGIN_PPM, _HIGHEST_EMPTY_PPM), _EMPTY_PPM)
        self.shown_ppm = _towards(self.shown_ppm, 0, _TO_AN_END_PPM_PER_S, dt_ms)

    def _target_ppm(self, soc_ppm: int) -> int:
        span_ppm = self._full_ppm - self._empty_ppm
        return scaled(min(max(soc_ppm - self._empty_ppm, 0), span_ppm), FULL_PPM, span_ppm)


def _towards(from_ppm: int, to_ppm: int, ppm_per_s: int, dt_ms: int) -> int:
    most_ppm = scaled(min(dt_ms, 100_000_000), ppm_per_s, 1000)
    return from_ppm + min(max(to_ppm - from_ppm, -most_ppm), most_ppm)
