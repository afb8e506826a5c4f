"""Every field of a frame, declared once. The stream, its self-description and the manual follow this."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from bms.loop import Loop

INTEGER = "integer"
NUMBER = "number"
NUMBERS = "numbers"
FLAG = "flag"
WORD = "word"
WORDS = "words"
CELLS = "cells"


class Field:
    """`read` gives the value, or None to leave the field out. It must not allocate.

    A number is held as an integer with `held` decimals, and written with `shown`.
    """

    def __init__(
        self,
        name: str,
        kind: str,
        unit: str,
        meaning: str,
        read: "Callable[[Loop], Any]",
        held: int = 0,
        shown: int = 0,
    ) -> None:
        self.name = name
        self.kind = kind
        self.unit = unit
        self.meaning = meaning
        self.read = read
        self.label = (" " + name + "=").encode()
        self.divisor = 10 ** (held - shown)
        self.decimals = shown


# fmt: off
FIELDS = (
    Field("seq", INTEGER, "1", "Counts reports since start-up, dropped ones too",
          lambda bms: bms.reports),
    Field("time_s", NUMBER, "s", "Time of the sample, from the first after start-up",
          lambda bms: bms.meter.uptime_s),
    Field("state", WORD, "", "What the board is doing",
          lambda bms: bms.state()),
    Field("dropped", INTEGER, "1", "Lines dropped since start-up because the port was not read",
          lambda bms: bms.outbox.dropped),
    Field("voltage_v", NUMBER, "V", "Sum of the cell voltages",
          lambda bms: sum(bms.readings.cell_100uv) if bms.readings.cells_ok else None, 4, 3),
    Field("current_a", NUMBER, "A", "Current when the voltages were taken; positive charges",
          lambda bms: bms.readings.current_ma if bms.readings.current_ok else None, 3, 3),
    Field("mean_current_a", NUMBER, "A", "Mean current since the last estimate",
          lambda bms: bms.tracker.sample.mean_current_ma if bms.tracker.fresh else None, 3, 3),
    Field("net_charge_ah", NUMBER, "Ah", "Charge counted since start-up",
          lambda bms: bms.meter.net_mah, 3, 3),
    Field("temperature_c", NUMBERS, "degC", "Each thermistor",
          lambda bms: bms.readings.probe_cdegc if bms.readings.probes_ok else None, 2, 1),
    Field("cell_voltage_v", NUMBERS, "V", "Each cell's voltage, from the negative end",
          lambda bms: bms.readings.cell_100uv if bms.readings.cells_ok else None, 4, 4),
    Field("cell_soc", NUMBERS, "1", "Each cell's state of charge",
          lambda bms: bms.tracker.estimator and bms.tracker.estimator.soc_ppm, 6, 4),
    Field("cell_soc_sigma", NUMBERS, "1", "One standard deviation of that",
          lambda bms: bms.tracker.estimator and bms.tracker.estimator.sigma_ppm, 6, 4),
    Field("cell_resistance_ohm", NUMBERS, "ohm", "Each cell's ohmic resistance",
          lambda bms: bms.tracker.estimator and bms.tracker.estimator.resistance_uohm, 6, 6),
    Field("cell_capacity_ah", NUMBERS, "Ah", "Each cell's present capacity",
          lambda bms: bms.tracker.estimator and bms.tracker.estimator.capacity_mah, 3, 3),
)
# fmt: on
