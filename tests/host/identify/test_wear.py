from pathlib import Path

import numpy as np
import pytest

from cellgauge.cells.profile import load_profile
from cellgauge.cli.main import main
from cellgauge.logs.writer import log_columns, write_columns
from cellgauge.reproduce import cells
from cellgauge.reproduce.plant import EXACT, Sensors, simulate


@pytest.fixture
def fit_wear(tmp_path, monkeypatch):
    """Three ages of a cell, each discharged twice. The last is also used for a part of its range."""
    monkeypatch.chdir(tmp_path)
    new = cells.xu()
    for name, resistance, capacity, rows in (
        ("new", 1, 1, 1800),
        ("mid", 1.2, 0.95, 1800),
        ("old", 1.4, 0.8, 1800),
        ("part", 1.4, 0.8, 1000),
    ):
        worn = {
            "capacity_ah": capacity * new.capacity_ah,
            "r0_ohm": (resistance * np.array(new.r0_ohm)).tolist(),
        }
        rate_c = np.repeat([0, -1, 0, 1, 0, -1], [9, rows, 300, rows, 300, rows])
        log, _ = simulate(
            new.model_copy(update=worn), rate_c * worn["capacity_ah"], EXACT, Sensors(0, 0), dt_s=2.0
        )
        write_columns(Path(f"{name}.csv"), log_columns(log))
    return lambda *names: main(
        ["fit-wear", *(f"{name}.csv" for name in names), "--cell", "xu-2020", "--out", "worn.json"]
    )


def test_finds_how_capacity_follows_resistance(fit_wear, capsys):
    assert fit_wear("new", "mid", "old", "part") == 0
    assert "from 6 discharges" in capsys.readouterr().out
    wear = load_profile("worn.json").wear
    assert np.interp([1, 1.2, 1.4], wear.resistance_ratio, wear.capacity_ratio) == pytest.approx(
        [1, 0.95, 0.8], abs=0.02
    )


@pytest.mark.parametrize(
    ("names", "message"), [(["part"], "found 0 full discharges"), (["old", "new"], "in order")]
)
def test_refuses_logs_that_show_no_wear(fit_wear, capsys, names, message):
    assert fit_wear(*names) == 2
    assert message in capsys.readouterr().err
    assert not Path("worn.json").exists()
