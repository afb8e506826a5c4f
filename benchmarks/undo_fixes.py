"""Undoes each part of protection in turn, and runs the fault campaign until it notices. Exits 1 if not.

python benchmarks/undo_fixes.py
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import islice

from cellgauge.deploy.build import Files
from cellgauge.sim.campaign import Scenario, judge, random_scenario, run_trial

MOST_SEQUENCES = 300
_STAGES, _ONE_WAY = "protection/stages.py", "protection/one_way.py"
UNDONE = {  # the story that needs it, the check that must fail, and the file with its text before and after
    "the period's mean current": ("overload", "limits", "sensors.py", "if whole else", "if False else"),
    "dithered samples": ("lawful", "bias", "ripple.py", "if self._dithering:", "if False:"),
    "averaged reports": ("lawful", "bias", "ripple.py", "count >= _FEWEST_AVERAGED", "False"),
    "room for ripple in the sums": ("lawful", "false trips", "ripple.py", "8 * abs(", "0 * abs("),
    "waiting for an INA226's mean": ("lawful", "bias", "shunts/ina226.py", "self._await_mean()", "True"),
    "pulses that add up": ("overload", "limits", _STAGES, "return self.area > 0", "return False"),
    "the surge stage": ("overload", "limits", _STAGES, "self.elapsed_ms == self._delay_ms", "False"),
    "three cut-offs": ("chatter", "chatter", "protection/trips.py", "if has_switches", "if False"),
    "closing for the body diode": ("one way", "diode", _ONE_WAY, "self._diode_ms >= _DIODE_MS", "False"),
    "opening as the current turns": ("one way", "limits", _ONE_WAY, "self._stay_or_open(flow_ma)", "pass"),
    "the floor": ("flat cell", "limits", _STAGES, "lowest_100uv < self._floor_100uv", "False"),
    "the trickle": ("flat cell", "limits", _STAGES, "self.flat and mean_ma", "False and mean_ma"),
    "trial closings": ("rescue", "stranded", _ONE_WAY, "due = timed and", "due = False and"),
    "a trial's budget": ("rescue", "limits", _ONE_WAY, "= 360 *", "= 360_000 *"),
    "three tries": ("retries", "chatter", "protection/trips.py", "not (precharging or", "not (False and"),
    "finding a reversed shunt": (
        *("miswired shunt", "false trips", "protection/current_check.py"),
        *("if self._is_reversed(", "if False and self._is_reversed("),
    ),
    "finding a stuck shunt": (
        *("miswired shunt", "false trips", "protection/current_check.py"),
        *("if self._is_stuck(", "if False and self._is_stuck("),
    ),
}

# To save time, these skip the sequences that could not show them.
NEEDS: dict[str, Callable[[Scenario], object]] = {
    "room for ripple in the sums": lambda each: each.ripple and not each.ripple.duty,
    "waiting for an INA226's mean": lambda each: "INA226" in each.board,
    "a trial's budget": lambda each: each.currents_a[0][1] and each.currents_a[1][0] > 70,
    "three tries": lambda each: each.settings.switches.get("precharge_timeout_s", 0) > 50,
}


def undo(path: str, old: str, new: str, files: Files) -> Files:
    source = files[f"bms/{path}"].decode()
    if old not in source:
        raise ValueError(f"{path} no longer has {old!r}")
    return files | {f"bms/{path}": source.replace(old, new, 1).encode()}


def first_failure(name: str) -> str | None:
    """Only a sequence that the whole firmware passes counts."""
    story, check, path, old, new = UNDONE[name]
    suits = NEEDS.get(name, bool)
    scenarios = map(random_scenario, range(20_000))
    for scenario in islice(
        filter(lambda each: each.story == story and suits(each), scenarios), MOST_SEQUENCES
    ):
        failures = judge(run_trial(scenario, edit=partial(undo, path, old, new))).failures
        if check in failures and not judge(run_trial(scenario)).failures:
            return f"seed {scenario.seed}, {check}: {failures[check]}"
    return None


def main() -> int:
    missed = 0
    for name in sys.argv[1:] or UNDONE:
        failure = first_failure(name)
        missed += failure is None
        print(f"Without {name}: {failure or 'NOT NOTICED'}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
