"""Every field of a frame, declared once. The stream, its self-description and the manual follow this."""

from bms.safety.faults import CATALOGUE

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

_HAVE_PLACES = sum([1 << index for index, entry in enumerate(CATALOGUE) if entry.place])


class Field:
    """`read` gives the value, or None to leave the field out. It must not allocate.

    A number is held as an integer with `held` decimals, and written with `shown`. Words are held as a
    mask of faults, and cells as a byte for each.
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


def _applicable(time_s: int) -> "int | None":
    return time_s if time_s >= 0 else None


def _switches(bms: "Loop") -> "Any":
    return bms.protection.switches if bms.protection.switches.fitted else None


def _placed(bms: "Loop") -> int:
    faults = bms.protection.faults
    return (faults.active | faults.warnings) & _HAVE_PLACES


# fmt: off
FIELDS = (
    Field("seq", INTEGER, "1", "Counts reports since start-up, dropped ones too",
          lambda bms: bms.pacer.reports),
    Field("time_s", NUMBER, "s", "Time of the sample, from the first after start-up",
          lambda bms: bms.meter.uptime_s),
    Field("state", WORD, "", "One of starting, running, fault and hil",
          lambda bms: bms.state()),
    Field("dropped", INTEGER, "1", "Lines dropped since start-up because the port was not read",
          lambda bms: bms.outbox.dropped),
    Field("faults", WORDS, "", "Faults that have tripped",
          lambda bms: bms.protection.faults.active or None),
    Field("warnings", WORDS, "", "Faults that are near, or that open no switch",
          lambda bms: bms.warnings() or None),
    Field("fault_places", WORDS, "", "The cell, wire, chip or thermistor of each of those, as name:number",
          lambda bms: _placed(bms) or None),
    Field("charge_on", FLAG, "", "The charge switch is closed; left out on a board with no switches",
          lambda bms: _switches(bms) and bms.protection.switches.charge),
    Field("discharge_on", FLAG, "", "The same for the discharge switch",
          lambda bms: _switches(bms) and bms.protection.switches.discharge),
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
    Field("soc", NUMBER, "1", "The pack's usable charge over its usable capacity",
          lambda bms: bms.tracker.pack and bms.tracker.pack.soc_ppm, 6, 4),
    Field("soc_sigma", NUMBER, "1", "One standard deviation of that",
          lambda bms: bms.tracker.pack and bms.tracker.pack.sigma_ppm, 6, 4),
    Field("display_soc", NUMBER, "1", "The same without steps, for a gauge",
          lambda bms: bms.tracker.pack and bms.tracker.pack.display_ppm, 6, 4),
    Field("energy_wh", NUMBER, "Wh", "Energy left",
          lambda bms: bms.tracker.pack and bms.tracker.pack.energy_mwh, 3, 2),
    Field("time_to_empty_s", INTEGER, "s", "At the recent current, while discharging",
          lambda bms: bms.tracker.pack and _applicable(bms.tracker.pack.time_to_empty_s)),
    Field("time_to_full_s", INTEGER, "s", "At the recent current, while charging",
          lambda bms: bms.tracker.pack and _applicable(bms.tracker.pack.time_to_full_s)),
    Field("charge_limit_a", NUMBER, "A", "What the pack can take for 10 s; 0 while charging is not allowed",
          lambda bms: bms.tracker.pack and bms.tracker.pack.charge_limit_ma * bms.protection.switches.charge,
          3, 2),
    Field("discharge_limit_a", NUMBER, "A", "What it can give for 10 s; 0 while discharging is not allowed",
          lambda bms: bms.tracker.pack
          and bms.tracker.pack.discharge_limit_ma * bms.protection.switches.discharge, 3, 2),
    Field("weakest_cell", INTEGER, "1", "The cell that will be empty first, counting from 1",
          lambda bms: bms.tracker.pack and bms.tracker.pack.weakest_cell + 1),
    Field("bleeding", CELLS, "", "The cells that are being bled, counting from 1",
          lambda bms: bms.balancer.bleeding if any(bms.balancer.bleeding) else None),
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
