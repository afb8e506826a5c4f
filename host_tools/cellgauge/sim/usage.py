"""A day in the life of a simulated pack: ride until it is low, rest, charge, rest, and again."""

import math
from collections.abc import Iterator

from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.simulated_pack import Charger, SimulatedPack

_LOW_SOC, _FULL_SOC = 0.3, 0.97
_LOOK_EVERY_S, _REST_S = 5.0, 40.0
# Seconds, and the share of the peak current: pull away, cruise, climb, coast, brake, wait, and so on.
_ROUTE = (
    *((5, 0.0), (12, 0.9), (45, 0.5), (40, 1.0), (20, 0.15), (8, -0.2)),
    *((10, 0.0), (10, 0.8), (50, 0.6), (25, 0.85), (6, -0.15)),
)
_SHARES = [share for seconds, share in _ROUTE for _ in range(seconds)]


def ride_and_charge(board: VirtualBoard, pack: SimulatedPack) -> None:
    """Put the pack to use from now on, inside the board's limits."""

    def go_on() -> None:
        board.at(board.now_s + next(waits_s), go_on)

    waits_s = _day(board, pack)
    go_on()


def _day(board: VirtualBoard, pack: SimulatedPack) -> Iterator[float]:
    setup, limits = board.setup, board.setup.limits
    one_c_a = setup.profile.capacity_ah
    peak_a = min(2.2 * one_c_a, -0.7 * limits.discharge_overcurrent.trip)
    charge_a = min(one_c_a, 0.8 * limits.charge_overcurrent.trip)
    charger = Charger(charge_a, setup.series * (setup.profile.limits.voltage_max_v - 0.05))

    def route_a(time_s: float) -> float:
        wind = 1 + 0.08 * math.sin(time_s / 3.1) * math.sin(time_s / 7.7)
        return max(peak_a * wind * _SHARES[int(time_s) % len(_SHARES)], -charge_a)

    while True:
        pack.load_a = route_a
        while pack.cells.soc.min() > _LOW_SOC:
            yield _LOOK_EVERY_S
        pack.load_a = 0.0
        yield _REST_S
        pack.charger = charger
        yield _LOOK_EVERY_S
        while pack.cells.soc.max() < _FULL_SOC and pack.current_a > 0.05 * charge_a:
            yield _LOOK_EVERY_S
        pack.charger = None
        yield _REST_S
