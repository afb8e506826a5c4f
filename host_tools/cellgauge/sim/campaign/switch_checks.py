"""The judge's checks of what the switches do to themselves and to the owner."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from cellgauge.sim.campaign.limit_checks import spans
from cellgauge.sim.campaign.trial import RESCUED_S, Evidence
from cellgauge.sim.campaign.verdict import Verdict
from cellgauge.sim.pack import Switches
from cellgauge.sim.simulated_pack import DIODE_V

_TRIES = 3
_DIODE_S, _DIODE_S_PER_CHANGE = 2.0, 0.3


def chatter(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """A switch opens three times for each fault, and once more for each change of the load or restart."""
    scenario = evidence.scenario
    if evidence.setup.board.monitor.drives_switches and scenario.ripple and scenario.ripple.stepped:
        return  # to spare a body diode, the chip follows slow pulses with a MOSFET that it has barred
    reported = {name for _, frame in evidence.frames for name in frame.faults}
    causes = max(len(reported), len({fault.name for fault in scenario.faults}), 1)
    most = _TRIES * causes + max(len(scenario.currents_a), 1) - 1 + len(evidence.boots) - 1
    if scenario.story == "rescue":
        most += int(evidence.end_s / evidence.setup.board.switches.trial_interval_s / 4)
    for index, name in enumerate(Switches._fields):
        states = [moment.switches[index] for moment in evidence.moments]
        # Precharge is judged by its tries, of which the last may still be under way.
        count = sum(
            after > before if name == "precharge" else before > after for before, after in pairwise(states)
        )
        verdict.counts["openings of a switch"] += count * (name != "precharge")
        if count > most + (name == "precharge" and any(m.switches.discharge for m in evidence.moments)):
            yield f"the {name} switch worked {count} times, where {most} would do"


def diode_heat(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """Beyond what it is rated to shed, a body diode takes at most two seconds of the current."""
    rated_a = 1.1 * evidence.setup.board.switches.diode_a + 0.2
    changes_s = [time_s for time_s, _ in evidence.scenario.currents_a]
    heat_j = peak_a = 0.0
    for moment, end_s in spans(evidence.moments):
        if not moment.inrush:
            peak_a = max(peak_a, abs(moment.current_a))
        heat_j = max(heat_j + DIODE_V * (moment.diode_a - rated_a) * (end_s - moment.time_s), 0)
        allowed_s = _DIODE_S + _DIODE_S_PER_CHANGE * max(bisect_right(changes_s, end_s) - 1, 0)
        if heat_j > DIODE_V * max(peak_a, moment.diode_a, rated_a) * allowed_s:
            yield f"a body diode had taken {heat_j:.0f} J too much by {end_s:.1f} s"
            return
    verdict.counts["sequences with current in a body diode"] += any(m.diode_a for m in evidence.moments)


def stranded(evidence: Evidence, verdict: Verdict) -> Iterator[str]:
    """An empty pack gets to its charger and a full one to its load, with no help from a host."""
    if evidence.scenario.story != "rescue":
        return
    verdict.counts["empty or full packs to recover"] += 1
    wanted_a = evidence.scenario.currents_a[-1][1]
    last = [moment for moment in evidence.moments if moment.time_s > evidence.end_s - RESCUED_S]
    if not all(moment.current_a * wanted_a > 0 for moment in last):
        yield f"the pack was still cut off from its {'charger' if wanted_a > 0 else 'load'} at the end"
