"""What a simulated pack is put through: everyday riding and charging, or the demo's short tour."""

import math
from collections.abc import Callable, Iterator

from cellgauge.config import Setup
from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.simulated_pack import Charger, SimulatedPack

_LOW_SOC, _FULL_SOC = 0.3, 0.97
_LOOK_EVERY_S, _REST_S = 5.0, 40.0
# Seconds, and the share of the peak current: pull away, cruise, climb, coast, brake, wait, and so on.
_ROUTE = (
    *((2, 0.0), (12, 0.9), (45, 0.5), (40, 1.0), (20, 0.15), (8, -0.2)),
    *((10, 0.0), (10, 0.8), (50, 0.6), (25, 0.85), (6, -0.15)),
)
_SHARES = [share for seconds, share in _ROUTE for _ in range(seconds)]
_PAST_LIMIT_C = 4.0
_RAMP_STEPS = 40


def ride_and_charge(board: VirtualBoard, pack: SimulatedPack) -> None:
    """From now on, inside the board's limits: ride until the pack is low, rest, charge, rest, and again."""
    _play(board, _day(board.setup, pack))


def tour(board: VirtualBoard, pack: SimulatedPack, duration_s: float, say: Callable[[str], None]) -> None:
    """Show estimation, protection and balancing within this time, and `say` what is done to the pack."""
    _play(board, _tour(board.setup, pack, duration_s, say))


def _play(board: VirtualBoard, waits_s: Iterator[float]) -> None:
    def go_on() -> None:
        if (wait_s := next(waits_s, None)) is not None:
            board.at(board.now_s + wait_s, go_on)

    go_on()


def _charger(setup: Setup) -> Charger:
    current_a = min(setup.profile.capacity_ah, 0.8 * setup.limits.charge_overcurrent.trip)
    return Charger(current_a, setup.series * (setup.profile.limits.voltage_max_v - 0.05))


def _route(setup: Setup) -> Callable[[float], float]:
    def load_a(time_s: float) -> float:
        wind = 1 + 0.08 * math.sin(time_s / 3.1) * math.sin(time_s / 7.7)
        return max(peak_a * wind * _SHARES[int(time_s) % len(_SHARES)], -braking_a)

    peak_a = min(2.2 * setup.profile.capacity_ah, -0.7 * setup.limits.discharge_overcurrent.trip)
    braking_a = _charger(setup).current_a
    return load_a


def _day(setup: Setup, pack: SimulatedPack) -> Iterator[float]:
    while True:
        pack.load_a = _route(setup)
        while pack.cells.soc.min() > _LOW_SOC:
            yield _LOOK_EVERY_S
        pack.load_a = 0.0
        yield _REST_S
        pack.charger = charger = _charger(setup)
        yield _LOOK_EVERY_S
        while pack.cells.soc.max() < _FULL_SOC and pack.current_a > 0.05 * charger.current_a:
            yield _LOOK_EVERY_S
        pack.charger = None
        yield _REST_S


def _tour(
    setup: Setup, pack: SimulatedPack, duration_s: float, say: Callable[[str], None]
) -> Iterator[float]:
    usual_c = pack.cells.temperature_c.copy()

    def ramp(from_c: float, to_c: float, ramp_s: float) -> Iterator[float]:
        for step in range(1, _RAMP_STEPS + 1):
            yield ramp_s / _RAMP_STEPS
            pack.cells.set_temperature(usual_c + from_c + (to_c - from_c) * step / _RAMP_STEPS)

    say(f"A ride begins, on {setup.series} cells that differ in charge, capacity and resistance.")
    pack.load_a = _route(setup)
    yield 0.35 * duration_s
    if setup.probes:
        say("The pack starts to overheat. Watch the warnings, and then the switches.")
        rise_c = setup.limits.too_hot.trip + _PAST_LIMIT_C - float(usual_c.mean())
        yield from ramp(0, rise_c, 0.12 * duration_s)
        yield 0.06 * duration_s + setup.limits.too_hot.delay_s
        say("It cools down, and the faults clear by themselves.")
        yield from ramp(rise_c, 0, 0.1 * duration_s)
    say("The ride is over, and a charger is plugged in.")
    pack.load_a, pack.charger = 0.0, _charger(setup)
