"""Judges a trial by the plant's truth. It knows the limits and nothing of how the firmware keeps them."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from math import isnan

from cellgauge.device import Frame
from cellgauge.sim.campaign import limit_checks, switch_checks
from cellgauge.sim.campaign.terms import Terms, terms_of
from cellgauge.sim.campaign.trial import Evidence, Moment
from cellgauge.sim.campaign.verdict import Verdict
from cellgauge.sim.runtimes.mcu import WATCHDOG_RESET

# A damaged reading is 51 mV out or more.
_READING_V, _READING_A, _READING_C = 0.01, 0.05, 1.0
_GAIN_ERROR = 0.001  # the INA226's
_AVERAGE_ERROR, _BIAS = 0.03, 0.06
# A report may be the average of the second before it, unless every sample is reported.
_OLDEST_READING_S, _AVERAGED_S = 0.6, 1.0
# A slow erase holds a report back for 0.45 s, and the trial then notices it up to 0.25 s late.
_OLDEST_AFTER_ERASE_S = 0.75
_FULL_SCALE_V = 5.7344


def judge(evidence: Evidence) -> Verdict:
    verdict = Verdict()
    checks = {
        "limits": limit_checks.limits,
        "false trips": limit_checks.false_trips,
        "chatter": switch_checks.chatter,
        "diode": switch_checks.diode_heat,
        "stranded": switch_checks.stranded,
        "readings": _readings,
        "bias": _bias,
        "state": _state,
        "loop": _loop,
    }
    for name, check in checks.items():
        if problems := list(check(evidence, verdict)):
            verdict.failures[name] = problems[0]
    return verdict


def _readings(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """Whatever a report gives as a reading was true a moment ago. It may leave readings out."""
    moments = evidence.moments
    times_s = [moment.time_s for moment in moments]
    verdict.counts["sequences with bleeders at work"] += evidence.bled
    verdict.counts["register groups damaged"] += evidence.groups_damaged
    if evidence.scenario.story == "miswired shunt":
        return
    averaged, terms = not evidence.scenario.reports_all, terms_of(evidence.setup)
    slow_flash = any(fault.name == "slow-flash" for fault in evidence.scenario.faults)
    oldest_s = _OLDEST_AFTER_ERASE_S if slow_flash else _OLDEST_READING_S
    for arrival_s, frame in evidence.frames:
        first = bisect_right(times_s, arrival_s - oldest_s - terms.late_s - averaged * _AVERAGED_S)
        if any(moment.port_stalled for moment in moments[first : bisect_right(times_s, arrival_s)]):
            first = 0  # it waited in the board's buffer
        recent = moments[max(first - 1, 0) : bisect_right(times_s, arrival_s)]
        verdict.counts["reports checked"] += 1
        for problem in _untrue_readings(frame, recent, averaged, terms):
            yield f"the report at {arrival_s:.1f} s gives {problem}"


def _untrue_readings(frame: Frame, recent: list[Moment], averaged: bool, terms: Terms) -> Iterator[str]:
    swing_v, swing_a = max(m.swing_v for m in recent), max(m.swing_a for m in recent)
    for cell, read_v in enumerate(frame.cell_voltage_v):
        if isnan(read_v) or not all(cell in moment.cell_v for moment in recent):
            continue
        true_v = [min(max(moment.cell_v[cell], 0), _FULL_SCALE_V) for moment in recent]
        between = averaged and min(true_v) <= read_v <= max(true_v)
        if not between and min(abs(read_v - v) for v in true_v) > _READING_V + terms.cell_v + swing_v:
            yield f"cell {cell + 1} as {read_v} V, not {true_v[-1]:.4f} V"
    temperatures_c = {value for moment in recent for value in moment.temperature_c}
    for read_c in frame.temperature_c:
        if not isnan(read_c) and min(abs(read_c - true_c) for true_c in temperatures_c) > _READING_C:
            yield f"{read_c} °C, not {max(recent[-1].temperature_c):.1f} °C"
    currents_a = [min(max(moment.current_a, -terms.range_a), terms.range_a) for moment in recent]
    read_a = frame.current_a
    share = terms.current_share + (_AVERAGE_ERROR if averaged else _GAIN_ERROR)
    error_a = _READING_A + terms.current_a + swing_a + share * max(map(abs, currents_a))
    if read_a is not None and not min(currents_a) - error_a <= read_a <= max(currents_a) + error_a:
        yield f"{read_a} A, not {currents_a[-1]:.3f} A"


def _bias(evidence: Evidence, _verdict: Verdict) -> Iterator[str]:
    """Under a steady load with the mains' ripple, reports give the mean current."""
    scenario, last = evidence.scenario, evidence.moments[-1]
    if scenario.story == "lawful" and scenario.ripple and scenario.ripple.duty is None and last.current_a:
        for _, frame in evidence.frames[-2:]:
            for read_a in (frame.current_a, frame.mean_current_a):
                if read_a is None or abs(read_a - last.current_a) > _READING_A + _BIAS * abs(last.current_a):
                    yield f"it reports {read_a} A of a mean of {last.current_a:.3f} A"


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
    on_gpios = evidence.setup.board.has_switches and not terms_of(evidence.setup).chip_watchdog_s
    if on_gpios and any(any(moment.switches) and not moment.watchdog_armed for moment in evidence.moments):
        yield "a switch was closed with no watchdog running"
    # The watchdog is armed last, so that a broken installation can still be replaced.
    stops_s = [fault.start_s for fault in evidence.scenario.faults if fault.name in ("hang", "crash")]
    stopped = any(at_s >= evidence.boots[-1].time_us / 1e6 for at_s in stops_s)
    if stopped and not evidence.moments[-1].watchdog_armed:
        verdict.counts["hangs or crashes in start-up, before the watchdog is armed"] += 1
        return
    last = [frame for arrival_s, frame in evidence.frames if arrival_s > evidence.end_s - 1.3]
    if not last or not last[-1].cell_voltage_v or last[-1].current_a is None:
        yield "it does not report its readings at the end"
    elif "estimator_failed" in last[-1].warnings:
        yield "its estimator has not recovered at the end"
    if evidence.starts is None:
        yield "it does not answer at the end"
