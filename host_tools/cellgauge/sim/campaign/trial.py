"""Runs one scenario and keeps the evidence."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from cellgauge.config import Setup
from cellgauge.deploy.build import Files
from cellgauge.device import Frame, LineParser
from cellgauge.device.lines import LineSplitter, decode, encode
from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.campaign.scenario import FIRST_FAULT_S, Scenario
from cellgauge.sim.pack import Switches
from cellgauge.sim.playback import paced
from cellgauge.sim.runtimes.hosted import Boot, HostedRuntime
from cellgauge.sim.simulated_pack import Charger, SimulatedPack

_STEP_S = 0.25
_ANSWER_S = 0.5
# Longer than a trial closing.
RESCUED_S = 12.0


class Moment(NamedTuple):
    """The truth from `time_s` until the next moment. Under a fast ripple, it gives the means."""

    time_s: float
    # By their places from 0, the cells that have both of their sense wires.
    cell_v: dict[int, float]
    current_a: float
    temperature_c: list[float]
    switches: Switches
    open_taps: frozenset[int]
    port_stalled: bool
    # The most that the ripple takes the current, and a cell, away from those.
    swing_a: float
    swing_v: float
    diode_a: float
    watchdog_armed: bool
    # The load's capacitor is charging through a switch that has just closed.
    inrush: bool


@dataclass
class Evidence:
    scenario: Scenario
    setup: Setup
    moments: list[Moment] = field(default_factory=list)
    # Each with the time of its arrival.
    frames: list[tuple[float, Frame]] = field(default_factory=list)
    boots: list[Boot] = field(default_factory=list)
    files_written: list[str] = field(default_factory=list)
    exits: list[str] = field(default_factory=list)
    groups_damaged: int = 0
    bled: bool = False
    # A rescue ends early, once it has worked.
    end_s: float = 0.0
    # The lifetime count of starts that the board gives at the end, if it answers.
    starts: int | None = None


def run_trial(
    scenario: Scenario, runtime: str = "cpython", edit: Callable[[Files], Files] = dict
) -> Evidence:
    setup = scenario.setup
    evidence, parser = Evidence(scenario, setup), LineParser()
    pace = paced(100, 100) if scenario.reports_all else dict
    with VirtualBoard(
        setup, runtime, soc=scenario.soc, seed=scenario.seed, edit=lambda files: edit(pace(files))
    ) as board:
        assert isinstance(board.pack, SimulatedPack) and isinstance(board.runtime, HostedRuntime)
        board.hardware.on_refresh = partial(_keep_moment, evidence.moments, board, board.pack, board.runtime)
        _arrange(scenario, board, board.pack)
        # A cut that no write has sprung by then would leave no time to recover.
        board.at(scenario.end_s - 2.5, partial(setattr, board.runtime.flash, "cut_at_byte", None))
        flowed_s = 0.0
        while board.now_s < scenario.end_s and flowed_s <= RESCUED_S + 1:
            board.run(_STEP_S)
            evidence.frames += [(board.now_s, i) for i in parser.feed(board.read()) if isinstance(i, Frame)]
            if scenario.story == "rescue":
                flowed_s = flowed_s + _STEP_S if board.pack.current_a * scenario.currents_a[-1][1] > 0 else 0
        evidence.end_s = board.now_s
        evidence.starts = _ask_for_starts(board)
        evidence.boots, evidence.exits = board.runtime.boot_log, board.runtime.exits
        evidence.files_written = board.runtime.flash.files_written
        evidence.groups_damaged = board.hardware.monitors.groups_damaged
        evidence.bled = bool(board.pack.bled_ah.any())
        board.hardware.on_refresh = lambda: None
    return evidence


def _arrange(scenario: Scenario, board: VirtualBoard, pack: SimulatedPack) -> None:
    def drive(current_a: float) -> None:
        pack.load_a = max(-current_a, 0)
        pack.charger = Charger(current_a, 10_000, scenario.charger_waits_s) if current_a > 0 else None

    def move_cell(cell_v: float) -> None:
        cells = slice(1 if hardware.monitors.chips else None)
        pack.cells.defect_v[cells] += cell_v - pack.cells.internal_v()[cells]

    hardware = board.hardware
    pack.ripple, pack.link.draws_inrush, hardware.powered_by_pack = scenario.ripple, True, True
    if hardware.protector:  # the largest load that its brief predischarge suits
        pack.link.capacitance_f, pack.link.precharge_ohm = 0.001, 40
    for time_s, current_a in scenario.currents_a:
        board.at(time_s, partial(drive, current_a))
    if scenario.cell_at_v is not None:
        board.at(FIRST_FAULT_S, partial(move_cell, scenario.cell_at_v))
    if scenario.story == "rescue":
        for after_s, pressed in ((1, True), (2, False)):
            board.at(
                scenario.currents_a[-1][0] + after_s, partial(setattr, hardware, "button_pressed", pressed)
            )
    for fault in scenario.faults:
        fault.schedule(board)


def _keep_moment(
    moments: list[Moment], board: VirtualBoard, pack: SimulatedPack, runtime: HostedRuntime
) -> None:
    chips = board.hardware.monitors.chips
    taps = frozenset(chip.inputs.first_cell + tap for chip in chips for tap in chip.inputs.floating_v)
    wired_v = dict(enumerate(pack.cell_v))
    if not chips:  # with no cell monitor, the limits are on the mean
        wired_v = dict.fromkeys(wired_v, sum(pack.cell_v) / len(wired_v))
    for tap in taps:
        wired_v.pop(tap, None)
        wired_v.pop(tap - 1, None)
    swing_a = max(abs(level - pack.current_a) for level in pack.waveform.levels) if pack.waveform else 0.0
    swing_v = swing_a and swing_a * float(pack.cells.r0_ohm.max())
    truth = (wired_v, pack.current_a, pack.temperature_c, pack.switches, taps, board.host_stalled)
    if moments and moments[-1].time_s == board.now_s:
        moments.pop()
    stresses = (swing_a, swing_v, pack.diode_a)
    moments.append(Moment(board.now_s, *truth, *stresses, runtime.watchdog_armed, pack.in_inrush))


def _ask_for_starts(board: VirtualBoard) -> int | None:
    board.write(encode("status", {"id": 1}))
    board.run(_ANSWER_S)
    for line in map(decode, LineSplitter().feed(board.read())):
        if line and "starts" in line.values:
            return int(line.values["starts"])
    return None
