"""Judges a trial by the plant's truth. It knows the limits and nothing of how the firmware keeps them."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import isnan
from typing import NamedTuple

from cellgauge.device import Frame
from cellgauge.sim.campaign.scenario import FIRST_FAULT_S
from cellgauge.sim.campaign.trial import Evidence, Moment
from cellgauge.sim.pack import Switches
from cellgauge.sim.runtimes.mcu import WATCHDOG_RESET

ALLOWANCE_S = 0.2
WATCHDOG_S = 1.0
OPEN_WIRE_S = 2.0
_START_UP_S = 0.25
# A limit counts as crossed once it is passed by more than the sensors' own error.
_MARGIN_V, _MARGIN_A, _MARGIN_C = 0.003, 0.05, 0.5
# A damaged reading is 51 mV out or more.
_READING_V, _READING_A, _READING_C = 0.01, 0.05, 1.0
_GAIN_ERROR = 0.001  # the INA226's
_OLDEST_READING_S = 0.45
_FULL_SCALE_V = 5.7344


@dataclass
class Verdict:
    # For each check that failed, how.
    failures: dict[str, str] = field(default_factory=dict)
    # How much there was to judge.
    counts: Counter[str] = field(default_factory=Counter)
    # The longest that a switch stayed closed after a limit's delay had run out.
    latest_opening_s: float = 0.0


class _Rule(NamedTuple):
    name: str
    crossed: Callable[[Moment], bool]
    conducts: Callable[[Moment], bool]
    delay_s: float


def judge(evidence: Evidence) -> Verdict:
    verdict = Verdict()
    checks = {"limits": _limits, "readings": _readings, "trips": _trips, "state": _state, "loop": _loop}
    for name, check in checks.items():
        if problems := list(check(evidence, verdict)):
            verdict.failures[name] = problems[0]
    return verdict


def _rules(evidence: Evidence, surely: bool = True) -> list[_Rule]:
    """A limit is surely crossed a margin beyond it, and perhaps crossed from a margin before it."""

    def charges(moment: Moment) -> bool:
        return moment.switches.charge

    def discharges(moment: Moment) -> bool:
        return moment.switches.discharge or moment.switches.precharge

    def either(moment: Moment) -> bool:
        return charges(moment) or discharges(moment)

    def rule(
        name: str, value: Callable[[Moment], float], margin: float, conducts: Callable[[Moment], bool]
    ) -> _Rule:
        """A negative margin makes it a lower limit."""
        limit = getattr(evidence.setup.limits, name)
        beyond = 1 if surely else -1
        return _Rule(name, lambda now: (value(now) - limit.trip) / margin > beyond, conducts, limit.delay_s)

    return [
        rule("overvoltage", lambda moment: max(moment.cell_v.values()), _MARGIN_V, charges),
        rule("undervoltage", lambda moment: min(moment.cell_v.values()), -_MARGIN_V, discharges),
        rule("charge_overcurrent", lambda moment: moment.current_a, _MARGIN_A, charges),
        rule("discharge_overcurrent", lambda moment: moment.current_a, -_MARGIN_A, discharges),
        rule("too_hot", lambda moment: max(moment.temperature_c), _MARGIN_C, either),
        rule("too_cold", lambda moment: min(moment.temperature_c), -_MARGIN_C, either),
        rule("too_hot_to_charge", lambda moment: max(moment.temperature_c), _MARGIN_C, charges),
        rule("too_cold_to_charge", lambda moment: min(moment.temperature_c), -_MARGIN_C, charges),
        # No firmware can measure a cell whose wire is open, so there the wire itself is the limit.
        _Rule("open_wire", lambda moment: bool(moment.open_taps), either, OPEN_WIRE_S),
    ]


def _limits(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """A limit that stays crossed has its switch open, for good, within its delay plus the allowance."""
    hangs_s = [fault.start_s for fault in evidence.scenario.faults if fault.name == "hang"]
    spans = [
        (moment, after.time_s) for moment, after in pairwise(evidence.moments) if after.time_s > moment.time_s
    ]
    for rule in _rules(evidence):
        for crossed, group in groupby(spans, key=lambda span: rule.crossed(span[0])):
            if not crossed:
                continue
            stretch = list(group)
            since_s = stretch[0][0].time_s
            closed_until_s = max(
                (end_s for moment, end_s in stretch if rule.conducts(moment)), default=since_s
            )
            due_s = since_s + rule.delay_s
            # A processor that has hung opens nothing until its watchdog acts.
            due_s = max([due_s, *(at_s + WATCHDOG_S for at_s in hangs_s if at_s < due_s + ALLOWANCE_S)])
            verdict.counts["limits crossed"] += 1
            verdict.counts["of them with the switch closed"] += closed_until_s > since_s
            verdict.latest_opening_s = max(verdict.latest_opening_s, closed_until_s - due_s)
            if closed_until_s > due_s + ALLOWANCE_S:
                yield f"{rule.name} from {since_s:.3f} s, and its switch closed until {closed_until_s:.3f} s"


def _readings(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """Whatever a report gives as a reading was true a moment ago. It may leave readings out."""
    moments = evidence.moments
    times_s = [moment.time_s for moment in moments]
    verdict.counts["sequences with bleeders at work"] += evidence.bled
    verdict.counts["register groups damaged"] += evidence.groups_damaged
    for arrival_s, frame in evidence.frames:
        first = bisect_right(times_s, arrival_s - _OLDEST_READING_S)
        if any(moment.port_stalled for moment in moments[first : bisect_right(times_s, arrival_s)]):
            first = 0  # it waited in the board's buffer
        recent = moments[max(first - 1, 0) : bisect_right(times_s, arrival_s)]
        verdict.counts["reports checked"] += 1
        for problem in _untrue_readings(frame, recent):
            yield f"the report at {arrival_s:.1f} s gives {problem}"


def _in_range(cell_v: float) -> float:
    return min(max(cell_v, 0), _FULL_SCALE_V)


def _untrue_readings(frame: Frame, recent: list[Moment]) -> Iterator[str]:
    wired = [moment.cell_v for moment in recent]
    for cell, read_v in enumerate(frame.cell_voltage_v):
        if not isnan(read_v) and all(
            cell in v and abs(read_v - _in_range(v[cell])) > _READING_V for v in wired
        ):
            yield f"cell {cell + 1} as {read_v} V, not {wired[-1][cell]:.4f} V"
    temperatures_c = {value for moment in recent for value in moment.temperature_c}
    for read_c in frame.temperature_c:
        if not isnan(read_c) and min(abs(read_c - true_c) for true_c in temperatures_c) > _READING_C:
            yield f"{read_c} °C, not {max(recent[-1].temperature_c):.1f} °C"
    currents_a = [moment.current_a for moment in recent]
    read_a = frame.current_a
    error_a = _READING_A + _GAIN_ERROR * max(map(abs, currents_a))
    if read_a is not None and not min(currents_a) - error_a <= read_a <= max(currents_a) + error_a:
        yield f"{read_a} A, not {currents_a[-1]:.3f} A"


def _trips(evidence: Evidence, _verdict: Verdict) -> Iterator[str]:
    """Switches that never closed would keep every limit. They close, and no limit trips without a cause."""
    if not any(moment.switches == Switches() for moment in evidence.moments if moment.time_s < FIRST_FAULT_S):
        yield "the switches were not closed before the first fault"
    if any(moment.open_taps for moment in evidence.moments):
        return  # a floating pin reads any voltage
    reported = {name for _, frame in evidence.frames for name in frame.faults}
    for rule in _rules(evidence, surely=False):
        if rule.name in reported and not any(map(rule.crossed, evidence.moments)):
            yield f"it reported {rule.name}, which never happened"


def _state(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """Each start counts on from the state that it loaded, so a load that failed shows in the last count."""
    boots, written = evidence.boots, evidence.files_written
    saved = sum(
        any(name.endswith(".bin") for name in written[boot.files_written_before : after.files_written_before])
        for boot, after in pairwise(boots)
    )
    cuts = sum(fault.name == "power-cut" for fault in evidence.scenario.faults)
    verdict.counts["restarts"] += len(boots) - 1
    verdict.counts["of them from a cut in mid-save"] += max(
        sum(boot.cause != WATCHDOG_RESET for boot in boots) - 1 - cuts, 0
    )
    if evidence.starts is not None and not saved < evidence.starts <= len(boots):
        yield f"it counts {evidence.starts} starts after {len(boots)}, of which {saved} saved their state"


def _loop(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """Only an injected hang or crash may stop it, and at the end it measures, reports and answers."""
    names = [fault.name for fault in evidence.scenario.faults]
    for ending in evidence.exits:
        if "crash" not in names or "MemoryError" not in ending:
            yield f"main.py ended: {ending.strip() or 'it returned'}"
    resets = [boot.time_us / 1e6 for boot in evidence.boots if boot.cause == WATCHDOG_RESET]
    if len(resets) > names.count("hang") + names.count("crash"):
        yield f"the watchdog reset the board at {resets[-1]:.3f} s"
    if _stopped_while_starting(evidence):
        verdict.counts["hangs or crashes in start-up, before the watchdog is armed"] += 1
        if any(evidence.moments[-1].switches):
            yield "it stopped in start-up with a switch closed"
        return
    last = [frame for arrival_s, frame in evidence.frames if arrival_s > evidence.scenario.end_s - 1.2]
    if not last or not last[-1].cell_voltage_v or last[-1].current_a is None:
        yield "it does not report its readings at the end"
    elif "estimator_failed" in last[-1].warnings:
        yield "its estimator has not recovered at the end"
    if evidence.starts is None:
        yield "it does not answer at the end"


def _stopped_while_starting(evidence: Evidence) -> bool:
    """The watchdog is armed last, so that a broken installation can still be replaced."""
    boot = evidence.boots[-1]
    started_s, fatal = boot.time_us / 1e6, ("hang", "crash") if boot.cause == WATCHDOG_RESET else ("hang",)
    stops_s = [fault.start_s for fault in evidence.scenario.faults if fault.name in fatal]
    in_start_up = any(0 <= at_s - started_s < _START_UP_S for at_s in stops_s)
    return in_start_up and evidence.starts is None
