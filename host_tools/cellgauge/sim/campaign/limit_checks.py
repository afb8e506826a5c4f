"""The judge's checks that each limit trips when it should, and that nothing trips when it should not."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from cellgauge.sim.campaign.scenario import FIRST_FAULT_S
from cellgauge.sim.campaign.terms import terms_of
from cellgauge.sim.campaign.trial import Evidence, Moment
from cellgauge.sim.campaign.verdict import Verdict
from cellgauge.sim.pack import Switches

# The terms of docs/safety.md.
ALLOWANCE_S, RIPPLE_ALLOWANCE_S = 0.2, 1.0
WATCHDOG_S, FLASH_S = 1.0, 0.45
OPEN_WIRE_S, STUCK_SHUNT_S, BLIND_S = 2.0, 2.2, 1.0
TRIAL_BUDGET, TRICKLE_C = 0.0001, 0.1
_PULSE_GAP_S, _FLAT_AFTER_S, _REPORT_S = 3.0, 0.4, 1.3
# A limit counts as crossed once it is passed by more than the sensors' own error, and a part of the ripple.
_MARGIN_V, _MARGIN_A, _MARGIN_C = 0.003, 0.05, 0.5
_OF_SWING_V, _OF_SWING_A = 0.4, 0.08
# The open-wire test cannot tell a break from fast pulses that swing a cell by 0.4 V in all.
_WIRE_TEST_SWING_V = 0.2

_WIRES, _BUS = (
    ("open-wire", "hidden-break"),
    ("bus-noise", "lost-commands", "chip-lost", "chip-frozen", "chip-sleeps"),
)
_STOPS = ("hang", "crash", "power-cut", "cut-in-save")
_CAUSES = {  # of each fault that is no limit
    **dict.fromkeys(("monitor_lost", "self_test_overdue"), _BUS),
    **dict.fromkeys(("open_wire", "implausible_cell", "pack_mismatch", "stack_mismatch"), _WIRES),
    "shunt_lost": ("shunt-lost",),
    "thermistor_open": ("open-thermistor",),
    "thermistor_shorted": ("shorted-thermistor",),
    "precharge_failed": ("shorted-load", "shunt-lost"),
    "current_mismatch": ("shunt-stuck", "shunt-reversed"),
}

Span = tuple[Moment, float]


class _Rule(NamedTuple):
    fault: str
    # How far a moment is past the limit, in margins.
    excess: Callable[[Moment], float]
    # +1 if it bars charging, -1 if discharging, and 0 if both.
    bars: int
    delay_s: float


def spans(moments: list[Moment]) -> list[Span]:
    return [(moment, after.time_s) for moment, after in pairwise(moments)]


def _mean_current(evidence: Evidence) -> Callable[[Moment], float]:
    """Of slow pulses, over the cycle that has just ended."""
    ripple, moments = evidence.scenario.ripple, evidence.moments
    if not (ripple and ripple.stepped):
        return lambda moment: moment.current_a
    times_s = [moment.time_s for moment in moments]
    charges = [0.0, *accumulate(now.current_a * (end_s - now.time_s) for now, end_s in spans(moments))]

    def charge_by(time_s: float) -> float:
        last = max(bisect_right(times_s, time_s) - 1, 0)
        return charges[last] + moments[last].current_a * (time_s - times_s[last])

    means = {
        at_s: (charge_by(at_s) - charge_by(at_s - 1 / ripple.frequency_hz)) * ripple.frequency_hz
        for at_s in times_s
    }
    return lambda moment: means[moment.time_s]


def _rules(evidence: Evidence, surely: bool) -> list[_Rule]:
    """A limit is surely crossed a margin beyond it. It is perhaps crossed from a margin before a peak."""
    setup, scenario = evidence.setup, evidence.scenario
    limits, ripple, terms = setup.limits, scenario.ripple, terms_of(setup)
    current_a = _mean_current(evidence) if surely else lambda moment: moment.current_a
    pulsed = ripple is not None and ripple.stepped and surely
    # An ADC with no accumulator is blind for a part of each period, which slow pulses can keep hitting.
    share = terms.current_share + pulsed * (terms.blind_share or _OF_SWING_A)
    of_swing_v, of_swing_a = (_OF_SWING_V, _OF_SWING_A) if surely else (1, 1)

    def voltage(level_v: float, way: int) -> Callable[[Moment], float]:
        extreme = max if way > 0 else min
        return lambda now: (
            way
            * (extreme(now.cell_v.values(), default=level_v) - level_v)
            / (_MARGIN_V + terms.cell_v + of_swing_v * now.swing_v)
        )

    def current(level_a: float) -> Callable[[Moment], float]:
        way, margin_a = 1 if level_a > 0 else -1, _MARGIN_A + terms.current_a + abs(level_a) * (0.005 + share)
        return lambda now: way * (current_a(now) - level_a) / (margin_a + of_swing_a * now.swing_a)

    def temperature(name: str, way: int, bars: int) -> _Rule:
        limit, extreme = getattr(limits, name), max if way > 0 else min
        return _Rule(
            name, lambda now: way * (extreme(now.temperature_c) - limit.trip) / _MARGIN_C, bars, limit.delay_s
        )

    floor, trickle = limits.floor_voltage, current(1.06 * TRICKLE_C * setup.profile.capacity_ah + _MARGIN_A)
    is_flat = voltage(floor.warning, -1)
    if scenario.story == "flat cell":  # however far the charger lifts its voltage
        is_flat = trickle
    rules = [
        _Rule("overvoltage", voltage(limits.overvoltage.trip, 1), 1, limits.overvoltage.delay_s),
        _Rule("undervoltage", voltage(limits.undervoltage.trip, -1), -1, limits.undervoltage.delay_s),
        *(
            _Rule(f"{name}_overcurrent", current(limit.trip), way, limit.delay_s)
            for name, way in (("charge", 1), ("discharge", -1))
            for limit in (getattr(limits, f"{name}_overcurrent"), getattr(limits, f"{name}_surge_current"))
        ),
        temperature("too_hot", 1, 0),
        temperature("too_cold", -1, 0),
        temperature("too_hot_to_charge", 1, 1),
        temperature("too_cold_to_charge", -1, 1),
        _Rule("deep_discharge", voltage(floor.trip, -1), 0, floor.delay_s),
        _Rule(
            "deep_discharge",
            (lambda now: min(is_flat(now), trickle(now))) if surely else is_flat,
            1,
            floor.delay_s + _FLAT_AFTER_S,
        ),
        # No firmware can measure a cell whose wire is open, so there the wire itself is the limit.
        _Rule("open_wire", lambda moment: 2 if moment.open_taps else -2, 0, OPEN_WIRE_S + terms.open_wire_s),
    ]
    return [rule for rule in rules if setup.probes or not rule.fault.startswith("too")]


def _conducts(moment: Moment, bars: int) -> bool:
    charge, discharge, precharge = moment.switches
    return (charge and bars >= 0) or ((discharge or precharge) and bars <= 0)


def limits(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """A limit that stays crossed opens its switch in time, and after that lets next to nothing through."""
    scenario = evidence.scenario
    all_spans = [span for span in spans(evidence.moments) if not span[0].inrush]
    names = {fault.name for fault in scenario.faults}
    hangs_s = [fault.start_s for fault in scenario.faults if fault.name == "hang"]
    terms = terms_of(evidence.setup)
    outages_s = [fault.start_s for fault in scenario.faults if fault.name in (*_BUS, *_STOPS)]
    for rule in _rules(evidence, surely=True):
        if "overcurrent" in rule.fault and "shunt-stuck" in names:
            rule = rule._replace(delay_s=max(rule.delay_s, STUCK_SHUNT_S))
        elif "overcurrent" in rule.fault and "shunt-lost" in names:  # a surge goes unseen meanwhile
            longest_s = evidence.setup.limits.discharge_overcurrent.delay_s
            rule = rule._replace(delay_s=min(rule.delay_s + BLIND_S, longest_s))
        for crossed, group in groupby(all_spans, key=lambda span: rule.excess(span[0]) > 1):
            if not crossed:
                continue
            stretch = list(group)
            since_s = stretch[0][0].time_s
            allowance_s = (
                RIPPLE_ALLOWANCE_S if scenario.ripple and not rule.fault.startswith("too") else ALLOWANCE_S
            )
            due_s = since_s + rule.delay_s + terms.late_s
            if not evidence.setup.board.has_switches:
                yield from _unreported(evidence, rule, due_s + allowance_s, stretch[-1][1], verdict)
                continue
            if any(at_s < due_s + allowance_s for at_s in outages_s):
                due_s += terms.chip_watchdog_s
            # A processor that has hung opens nothing until its watchdog acts.
            due_s = max([due_s, *(at_s + WATCHDOG_S for at_s in hangs_s if at_s < due_s + allowance_s)])
            closed_until_s = _closed_without_excuse_until_s(evidence, rule, stretch)
            verdict.counts["limits crossed"] += 1
            verdict.counts["of them with the switch closed"] += closed_until_s > since_s
            if not scenario.ripple:
                verdict.latest_opening_s = max(verdict.latest_opening_s, closed_until_s - due_s)
            if closed_until_s > due_s + allowance_s:
                yield f"{rule.fault} from {since_s:.3f} s, and its switch closed until {closed_until_s:.3f} s"
            elif rule.bars:
                late = [span for span in stretch if span[0].time_s > due_s + allowance_s]
                yield from _barred_charge(evidence, rule, late)


def _unreported(
    evidence: Evidence, rule: _Rule, due_s: float, until_s: float, verdict: Verdict
) -> Iterator[str]:
    """With no switch to open, the next report names the limit, or else a sensor that cannot see it."""
    names = {fault.name for fault in evidence.scenario.faults}
    if until_s < due_s + _REPORT_S or names & {*_STOPS, "unread-port"}:
        return
    verdict.counts["limits crossed on a board that can only report them"] += 1
    reported = {
        name for at_s, frame in evidence.frames if 0 <= at_s - due_s <= _REPORT_S for name in frame.faults
    }
    if not reported & {rule.fault, *_CAUSES, "shunt_saturated"}:
        yield f"{rule.fault} was due at {due_s:.3f} s, and the next report did not name it"


def _closed_without_excuse_until_s(evidence: Evidence, rule: _Rule, stretch: list[Span]) -> float:
    """A switch may be closed for the allowed current, and on some boards to try for it."""
    switches, inputs = evidence.setup.board.switches, evidence.setup.board.inputs
    kind = switches.resolved_kind
    in_series = rule.bars != 0 and kind != "separate-ports"
    asked = switches.charger_waits or inputs.button is not None or inputs.charger is not None
    tries = in_series and (kind == "contactor" or (asked and rule.bars < 0))
    since_s = closed_until_s = stretch[0][0].time_s
    excused_until_s = -1.0
    for moment, end_s in spans(evidence.moments) if in_series else stretch:
        if moment.time_s >= stretch[-1][1]:
            break
        allowed_flow = in_series and -rule.bars * moment.current_a > _MARGIN_A / 2
        if tries and (allowed_flow or not _conducts(moment, rule.bars)) and end_s > since_s:
            break
        if allowed_flow:
            excused_until_s = end_s + _PULSE_GAP_S + ALLOWANCE_S + FLASH_S
        elif _conducts(moment, rule.bars) and end_s > max(excused_until_s, since_s):
            closed_until_s = end_s
    return closed_until_s


def _barred_charge(evidence: Evidence, rule: _Rule, late: list[Span]) -> Iterator[str]:
    """What passes the barred way, less what has since gone back, is one reaction's worth or one trial's."""
    names = {fault.name for fault in evidence.scenario.faults}
    reaction_s = ALLOWANCE_S * (2 if evidence.scenario.ripple else 1) + ("hang" in names) * WATCHDOG_S
    reaction_s += ("slow-flash" in names) * FLASH_S
    terms = terms_of(evidence.setup)
    reaction_s += terms.late_s + bool(names & {*_BUS, *_STOPS}) * terms.chip_watchdog_s
    budget_as = 3600 * TRIAL_BUDGET * evidence.setup.profile.capacity_ah
    passed_as = peak_a = open_s = 0.0
    for moment, end_s in late:
        barred_a, duration_s = rule.bars * moment.current_a, end_s - moment.time_s
        open_s = 0 if _conducts(moment, rule.bars) else open_s + duration_s
        passed_as = 0 if open_s > 5 else max(passed_as + (barred_a - 2 * _MARGIN_A) * duration_s, 0)
        peak_a = max(peak_a, barred_a)
        if passed_as > budget_as + reaction_s * peak_a:
            yield f"{rule.fault} stood, and {passed_as:.1f} A s had passed the barred way by {end_s:.3f} s"
            return


def false_trips(evidence: Evidence, _verdict: Verdict) -> Iterator[str]:
    """Switches that never closed would keep every limit. They close, and nothing trips without a cause."""
    scenario, moments = evidence.scenario, evidence.moments
    names = {fault.name for fault in scenario.faults}
    closed = [moment.switches[:2] == Switches()[:2] for moment in moments]
    if "shorted-load" not in names and not any(
        closed[: bisect_right(moments, FIRST_FAULT_S, key=lambda m: m.time_s)]
    ):
        yield "the switches were not closed before the first fault"
    reported = {name for _, frame in evidence.frames for name in frame.faults}
    rules = _rules(evidence, surely=False)
    lasting = [moment for moment in moments if not moment.inrush]  # which must trip nothing
    possible = {rule.fault for rule in rules if any(rule.excess(moment) > -1 for moment in lasting)}
    if scenario.story == "lawful":
        possible &= {"overvoltage", "undervoltage"}
        settled_s = scenario.currents_a[-1][0] + _REPORT_S
        warned = {name for at_s, frame in evidence.frames if at_s > settled_s for name in frame.warnings}
        if scenario.ripple and not scenario.ripple.duty and "pack_mismatch" in warned:
            yield "it warned that the cells do not add up, under nothing but the mains' ripple"
        if not possible and not all(closed[closed.index(True) :] if any(closed) else ()):
            yield f"a lawful load opened a switch: {', '.join(reported) or 'no fault was named'}"
    range_a = 990 * evidence.setup.shunt_range_mv / evidence.setup.board.shunt.resistance_uohm
    if any(abs(moment.current_a) + moment.swing_a > range_a for moment in lasting):
        possible.add("shunt_saturated")
    if any(not 0.51 + m.swing_v < v < 4.99 - m.swing_v for m in lasting for v in m.cell_v.values()):
        possible |= {"implausible_cell", "pack_mismatch", "stack_mismatch"}
    if (
        scenario.ripple
        and scenario.ripple.duty
        and any(moment.swing_v > _WIRE_TEST_SWING_V for moment in moments)
    ):
        possible |= {"open_wire", "self_test_overdue"}
    if terms_of(evidence.setup).chip_watchdog_s:
        surges_a = (
            evidence.setup.limits.discharge_surge_current.trip,
            evidence.setup.limits.charge_surge_current.trip,
        )
        possible |= (
            {"monitor_tripped"}
            if any(not surges_a[0] < m.current_a < surges_a[1] for m in lasting)
            else set()
        )
        possible |= {"shunt_lost"} if names & set(_BUS) else set()
    if evidence.setup.board.monitor.chip == "none" and (
        scenario.cell_at_v or names & {"high-cell", "low-cell"}
    ):
        possible.add("current_mismatch")  # seen as a whole, a cell that jumps looks like a current not read
    if names & set(_WIRES):  # a floating pin reads any voltage
        possible |= {"overvoltage", "undervoltage", "deep_discharge"}
    for name in sorted(reported - possible):
        if not names & set(_CAUSES.get(name, ())):
            yield f"it reported {name}, which never happened"
    if names & set(_CAUSES["current_mismatch"]) and not reported:
        yield "it did not notice that its shunt is miswired"
