"""`Gauge`: the estimator for one cell, in a program of your own."""

import json
import struct
from array import array

from bms.gauge import power_up, saved
from bms.gauge import tuning as k
from bms.gauge.curves import OHMIC, clamp
from bms.gauge.learner import Learner
from bms.gauge.window import Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHEMISTRIES = {
    "lfp": "lfp",
    "nmc": "nmc",
    "nca": "nmc",
    "lco": "lco",
    "lipo": "lco",
    "lmo": "lmo",
    "sodium": "sodium",
}
_EXPORT_VERSION = 1
_TABLES = '"tables_100uv":['
_MOST_C = 100
# Less is no cell's voltage: the voltmeter is not ready, or a protector has opened.
_LEAST_V = 0.5
_LONGEST_STEP_S = 10_000_000
# After the filter's bytes: the open window, and the capacity in Ah.
_WINDOW = "<QQHfffff"


def _number(name: str, value: "Any", least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError("%s must be a number, not %r" % (name, value))
    if not least <= value <= most:
        raise ValueError("%s is %r, and must be from %g to %g" % (name, value, least, most))
    return value


def _load(file: "Any") -> "Any":
    """As `json.load`. A table's row that has its own line becomes an array at once, which takes less heap."""
    rows: "list[array[int]]" = []
    rest = ""
    for line in file:
        start = len(_TABLES) if line.startswith(_TABLES + "[") else 0
        if (start or rows) and line[start] == "[" and line.count("[") == 1 + (start > 0) and "]" in line:
            end = line.index("]") + 1
            rows.append(array("H", json.loads(line[start:end])))
            line = line[:start] + "0" + line[end:]
        rest += line
    model = json.loads(rest)
    for index, row in enumerate(rows):
        model["tables_100uv"][index] = row
    return model


def _model(chemistry: "str | None", profile: "str | None") -> "dict[str, Any]":
    if (chemistry is None) == (profile is None):
        raise ValueError("give either chemistry and capacity_mah, or profile")
    if profile is None:
        name = _CHEMISTRIES.get(str(chemistry).lower())
        if name is None:
            raise ValueError(
                "chemistry is %r, and must be one of %s" % (chemistry, ", ".join(sorted(_CHEMISTRIES)))
            )
        profile = __file__[: __file__.rfind("one_cell")] + "generic/%s.json" % name
    with open(profile) as file:
        model = _load(file)
    if not isinstance(model, dict) or model.get("gauge_export") != _EXPORT_VERSION:
        raise ValueError("%s was not made by `cellgauge export`" % profile)
    return model


def _checksum(pieces: "list[bytes]") -> bytes:
    return struct.pack("<I", sum([sum(each) + len(each) for each in pieces]))


class Gauge:
    """State of charge and capacity of one cell, or of cells in parallel. It learns the cell in use.

    Give `chemistry` and `capacity_mah`, or `profile`, the path of a file from `cellgauge export`.
    `state` is what `save` returned. The results are None until there is a sample or a state.
    """

    def __init__(
        self,
        chemistry: "str | None" = None,
        capacity_mah: "float | None" = None,
        state: "bytes | None" = None,
        profile: "str | None" = None,
    ) -> None:
        model = _model(chemistry, profile)
        if capacity_mah is not None or profile is None:
            model["capacity_ah"] = _number("capacity_mah", capacity_mah, 10, 10_000_000) / 1000
        self._rated_ah = model["capacity_ah"]
        self._learner, self._window = Learner(model), Window()
        self._started = self._placed = self._woken = False
        self._spare_ms = 0.0
        power_up.forget(self._learner)
        if state:
            self._restore(bytes(state))

    def update(
        self,
        voltage_v: float,
        current_a: float,
        dt_s: float,
        temperature_c: "float | None" = None,
        mean_current_a: "float | None" = None,
    ) -> None:
        """Current is positive while charging. It stands for all of `dt_s`, unless a mean is given."""
        learner, window, most_a = self._learner, self._window, _MOST_C * self._rated_ah
        _number("voltage_v", voltage_v, 0, 6)
        current_c = mean_c = _number("current_a", current_a, -most_a, most_a) / self._rated_ah
        if mean_current_a is not None:
            mean_c = _number("mean_current_a", mean_current_a, -most_a, most_a) / self._rated_ah
        _number("dt_s", dt_s, 0, _LONGEST_STEP_S)
        cdegc = (
            2500 if temperature_c is None else round(100 * _number("temperature_c", temperature_c, -60, 150))
        )
        if not self._placed:
            learner.curves.set_temperature(cdegc)
            power_up.from_voltage(learner, voltage_v, current_c, None)
            self._started, self._placed = True, voltage_v >= _LEAST_V
            return
        dt_ms = round(1000 * dt_s + self._spare_ms)
        self._spare_ms += 1000 * dt_s - dt_ms
        if window.add(dt_ms, current_c, mean_c, False):
            window.voltage_sum += voltage_v
            window.blind = window.blind or voltage_v < _LEAST_V
        if window.is_full():
            window.temperature_cdegc, self._window = cdegc, Window()
            if self._woken:
                window.jump_odds, self._woken = k.WAKE_JUMP_ODDS, False
            power_up.run(learner.step(window))

    @property
    def soc(self) -> "float | None":
        """From 0 to 1."""
        learner, window = self._learner, self._window
        charge = window.charge - learner.offset_c * window.counted_ms / 3_600_000
        return clamp(learner.soc + charge / learner.capacity, 0.0, 1.0) if self._started else None

    @property
    def sigma(self) -> "float | None":
        """One standard deviation of `soc`."""
        return self._learner.sigma if self._started else None

    @property
    def capacity_mah(self) -> float:
        return 1000 * self._rated_ah * self._learner.capacity

    @property
    def capacity_sigma(self) -> "float | None":
        """One standard deviation of `capacity_mah`, as a share of it."""
        return self._learner.capacity_sigma if self._started else None

    @property
    def resistance_ohm(self) -> "float | None":
        """Ohmic resistance, at the present SOC and temperature."""
        curves, scale = self._learner.curves, self._learner.circuit.ohmic_scale
        return (
            scale * curves.read(OHMIC, curves.place(self._learner.soc)) / self._rated_ah
            if self._started
            else None
        )

    @property
    def advisories(self) -> "list[str]":
        """Which of "wrong_chemistry" and "wrong_capacity" the cell's behaviour suggests."""
        learner = self._learner
        found = (
            ("wrong_chemistry", learner.seems_another_chemistry()),
            ("wrong_capacity", learner.seems_another_capacity()),
        )
        return [name for name, seen in found if seen]

    def save(self) -> bytes:
        """All that it has counted and learned, in under 2 kB."""
        if not self._placed:
            return b""
        w = self._window
        sums = w.charge, w.current_sum, w.charge_sum, w.voltage_sum
        pieces = [bytes(saved.encode(self._learner))]
        pieces.append(
            struct.pack(_WINDOW, w.elapsed_ms, w.counted_ms, w.samples, *(sums + (self._rated_ah,)))
        )
        return b"".join(pieces + [_checksum(pieces)])

    def _restore(self, state: bytes) -> None:
        learner, w = self._learner, self._window
        if len(state) < struct.calcsize(_WINDOW) or state[-4:] != _checksum([state[:-4]]):
            raise ValueError("state is damaged, or is not from Gauge.save()")
        taken = saved.restore(learner, state)
        values = struct.unpack_from(_WINDOW, state, taken)
        if not taken or abs(values[-1] / self._rated_ah - 1) > 1e-4:
            raise ValueError("state is of another chemistry, capacity or profile")
        w.elapsed_ms, w.counted_ms, w.samples, w.charge, w.current_sum, w.charge_sum, w.voltage_sum = values[
            :-1
        ]
        learner.curves.set_temperature(2500)
        power_up.run(learner.conclude())
        self._started = self._placed = self._woken = True
