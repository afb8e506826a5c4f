"""`gauge` on measured cells. docs/accuracy.md has the figures."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

HELD_OUT = Path(__file__).parents[2] / "benchmarks" / "held_out.py"


@pytest.mark.parametrize(
    "cell", ["panasonic-18650pf", "samsung-inr18650-20r", "a123-lfp-plett", "nasa-b0005"]
)
def test_meets_every_target_of_the_score(measured, cell):
    command = Path(sys.executable).with_name("cellgauge")
    words = [sys.executable, measured.parent / "score", cell, "--command", f'"{command}"']
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("cell", ["panasonic-18650pf", "samsung-inr18650-20r"])
def test_a_generic_profile_made_without_the_cell_is_within_three_points(measured, cell):
    held_out = runpy.run_path(str(HELD_OUT))
    drives = sorted((measured / cell).glob(held_out["WARM"]))
    rmse, _, cover = held_out["accuracy"](held_out["generic_without"](cell), drives)
    assert rmse < 3
    assert cover > 0.9
