"""Balances the same simulated pack by charge and by voltage alone, on the whole firmware.

python benchmarks/balancing.py [--cell C] [--packs N]
"""

import argparse
from typing import NamedTuple

import numpy as np

from cellgauge.cells.profile import CellProfile, load_profile
from cellgauge.config import make_setup
from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.playback import paced
from cellgauge.sim.simulated_pack import Charger, SimulatedPack

CELLS = 12
IMBALANCE_SOC = 0.10
_C_RATE = 0.5
_CHARGING_H, _DRIVING_H, _PARKED_H = 4, 1.2, 2.8


class Outcome(NamedTuple):
    # After each charge: how far the emptiest cell is from full when the fullest gets there.
    imbalance_soc: list[float]
    bled_ah: float
    # The part of that which brought the cells no closer together.
    wasted_ah: float


def balance(profile: CellProfile, mode: str, seed: int, cycles: int, period_s: int) -> Outcome:
    setup = make_setup("pico", profile, series=CELLS, balancing={"mode": mode})
    with VirtualBoard(setup, seed=seed, edit=paced(1000 * period_s, 1000 * period_s)) as board:
        pack, current_a = board.pack, _C_RATE * profile.capacity_ah
        assert isinstance(pack, SimulatedPack)
        pack.step_s = period_s
        cells = pack.cells
        cells.set_soc(0.4 + np.random.default_rng(seed).permutation(np.linspace(0, IMBALANCE_SOC, CELLS)))

        def surplus_ah() -> np.ndarray:
            lack_ah = (1 - cells.soc) * cells.capacity_ah
            return lack_ah.max() - lack_ah

        def spend(hours: float, charger: Charger | None, load_a: float) -> None:
            pack.charger, pack.load_a = charger, load_a
            board.run(3600 * hours)
            board.read()

        first_surplus_ah, imbalance_soc = float(surplus_ah().sum()), []
        for _ in range(cycles):
            spend(_CHARGING_H, Charger(current_a, CELLS * profile.limits.voltage_max_v), 0)
            imbalance_soc.append(float(((surplus_ah().max() - surplus_ah()) / cells.capacity_ah).max()))
            spend(_DRIVING_H, None, current_a)
            spend(_PARKED_H, None, 0)
        bled_ah = float(pack.bled_ah.sum())
        return Outcome(imbalance_soc, bled_ah, bled_ah - (first_surplus_ah - float(surplus_ah().sum())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cell", default="panasonic-18650pf")
    parser.add_argument("--packs", type=int, default=3)
    parser.add_argument("--cycles", type=int, default=4)
    parser.add_argument("--period", type=int, default=30, help="seconds between samples")
    arguments = parser.parse_args()
    profile = load_profile(arguments.cell)
    print("| Pack | Mode | Imbalance after each charge, points | Bled, Ah | Of that in vain, Ah |")
    print("|---|---|---|---|---|")
    for seed in range(arguments.packs):
        for mode in ("charge", "voltage"):
            outcome = balance(profile, mode, seed, arguments.cycles, arguments.period)
            points = ", ".join(f"{100 * soc:.1f}" for soc in outcome.imbalance_soc)
            print(f"| {seed + 1} | {mode} | {points} | {outcome.bled_ah:.2f} | {outcome.wasted_ah:z.2f} |")


if __name__ == "__main__":
    main()
