"""One sequence of the campaign: a board, what its pack is doing, and what goes wrong when."""

import random
from dataclasses import dataclass
from functools import cache
from typing import Any

from cellgauge.config import Board, Setup, load_board, make_setup
from cellgauge.sim.faults import KINDS, Fault

FIRST_FAULT_S, LAST_FAULT_S, LONGEST_FAULT_S = 2.0, 9.0, 5.0
_RECOVERY_S = 4.0

_CELL = "panasonic-18650pf"
BOARDS: dict[str, tuple[int, dict[str, dict[str, Any]]]] = {  # cells, and changes to the Pico's board
    "12 cells, LTC6804-1, INA228": (12, {}),
    "7 cells, INA226, precharge": (7, {"shunt": {"chip": "ina226"}, "switches": {"precharge": 12}}),
    "16 cells, LTC6804-2, one contactor": (
        16,
        {"monitor": {"chip": "ltc6804-2"}, "switches": {"charge": 11}},
    ),
    "30 cells, LTC6811-1, INA229": (
        30,
        {"monitor": {"chip": "ltc6811-1"}, "shunt": {"chip": "ina229", "cs": 20}},
    ),
}
_CROSSINGS = ("high-cell", "low-cell", "temperature", "overload", "runaway-charger")
_DISTURBANCES = {  # and their weights
    **{"bus-noise": 5, "lost-commands": 3, "chip-lost": 2, "chip-sleeps": 3, "chip-frozen": 2},
    **{"open-wire": 2, "hidden-break": 2, "open-thermistor": 1, "shorted-thermistor": 1},
    **{"shunt-lost": 2, "shunt-brownout": 2, "serial-noise": 4, "unread-port": 2, "pauses": 3},
    **{"power-cut": 3, "cut-in-save": 5, "slow-flash": 3, "hang": 1, "crash": 1},
}
# These could put a wrong number into a reading.
_SPOILING = ("bus-noise", "lost-commands", "chip-frozen", "shunt-brownout")


@dataclass(frozen=True)
class Scenario:
    seed: int
    board: str
    soc: float
    end_s: float
    # One for each second, in multiples of the capacity. Positive charges.
    c_rates: tuple[float, ...]
    faults: tuple[Fault, ...]
    # Whether the board reports every sample, so that each reading can be judged, or every tenth.
    reports_all: bool = False

    def __str__(self) -> str:
        return f"seed {self.seed} ({self.board}): {' '.join(map(str, self.faults))}"


@cache
def setup_of(board: str) -> Setup:
    series, changes = BOARDS[board]
    settings = load_board("pico").model_dump()
    settings |= {section: settings[section] | values for section, values in changes.items()}
    return make_setup(Board.model_validate(settings), _CELL, series=series)


def random_scenario(seed: int) -> Scenario:
    """One or two crossed limits among one to four disturbances, most of them close in time to a crossing."""
    generator = random.Random(seed)
    board = generator.choice(list(BOARDS))
    names = generator.sample(_CROSSINGS, generator.randint(1, 2))
    for name in generator.choices(
        list(_DISTURBANCES), list(_DISTURBANCES.values()), k=generator.randint(1, 4)
    ):
        if name not in names or name == "power-cut":
            names.append(name)
    centre_s = generator.uniform(FIRST_FAULT_S + 1, LAST_FAULT_S - 1)
    faults = [_random_fault(name, setup_of(board), centre_s, generator) for name in names]
    c_rates = tuple(round(generator.uniform(-1, 0.4), 2) for _ in range(18))
    end_s = max(fault.start_s + (fault.duration_s or 0) for fault in faults) + _RECOVERY_S
    soc = generator.uniform(0.3, 0.85)
    if generator.random() < 0.25:  # nearly full and nearly at rest, so that the bleeders work
        soc, c_rates = 0.95, tuple(rate / 25 for rate in c_rates)
    faults.sort(key=lambda fault: fault.start_s)
    reports_all = any(name in _SPOILING for name in names) and generator.random() < 0.5
    return Scenario(seed, board, soc, end_s, c_rates, tuple(faults), reports_all)


def _random_fault(name: str, setup: Setup, centre_s: float, generator: random.Random) -> Fault:
    start_s = min(max(generator.gauss(centre_s, 1.2), FIRST_FAULT_S), LAST_FAULT_S)
    duration_s = generator.uniform(1.5 if name in _CROSSINGS else 0.1, LONGEST_FAULT_S)
    return Fault(name, _random_target(name, setup, generator), round(start_s, 3), round(duration_s, 3))


def _random_target(name: str, setup: Setup, generator: random.Random) -> float | None:
    limits, target = setup.limits, KINDS[name].target
    if target == "AMPS":
        limit = limits.discharge_overcurrent if name == "overload" else limits.charge_overcurrent
        return round(abs(limit.trip) * generator.uniform(1.1, 2.5), 1)
    if target == "DEGC":
        hot, cold = (limits.too_hot, limits.too_hot_to_charge), (limits.too_cold, limits.too_cold_to_charge)
        beyond_c = generator.randint(2, 8)
        return generator.choice([*(a.trip + beyond_c for a in hot), *(b.trip - beyond_c for b in cold)])
    if target == "PERCENT":
        return generator.choice((2, 10, 25, 50, 90, 100))
    if target == "TAP":
        return generator.randint(0, setup.series)
    counts = {"CELL": setup.series, "CHIP": len(setup.channels), "PROBE": len(setup.probes)}
    return generator.randint(1, counts[target]) if target else None
