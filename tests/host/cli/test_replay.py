from pathlib import Path

import numpy as np
import pytest

from cellgauge.cli.main import main
from cellgauge.logs.writer import log_columns, write_columns
from support.cells import simple_profile
from support.drives import drive

PROFILE = simple_profile()


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cell.json").write_text(PROFILE.model_dump_json())


def save(path, profile=PROFILE, **conditions):
    log, true_soc = drive(profile, rows=70, **conditions)
    write_columns(Path(path), log_columns(log))
    return true_soc


def replay(*words, out="out"):
    return main(["replay", *words, "--cell", "cell.json", "--out", out])


def read(path):
    labels = Path(path).read_text().splitlines()[0].split(",")
    return dict(zip(labels, np.loadtxt(path, delimiter=",", skiprows=1, unpack=True), strict=True))


@pytest.mark.parametrize("options", [(), ("--backend", "ulab"), ("--backend", "numpy")])
def test_each_log_is_a_fresh_start_with_a_row_for_each_row(options):
    true_soc = {"high.csv": save("high.csv", soc=0.9), "low.csv": save("low.csv", soc=0.3)}
    assert replay(*true_soc, *options) == 0
    for name, soc in true_soc.items():
        result = read(f"out/{name}")
        assert result["SOC / 1"] == pytest.approx(soc[:, 0], abs=0.02)
        assert result["Capacity / Ah"] == pytest.approx(3, rel=0.03)
        assert np.all(result["SOC Sigma / 1"] > 0)
        assert np.array_equal(result["Test Time / s"], read(name)["Test Time / s"])


def test_a_pack_log_gives_each_cell_and_the_pack():
    true_soc = save("pack.csv", cells=3)
    assert replay("pack.csv") == 0
    result = read("out/pack.csv")
    for cell in range(3):
        assert result[f"Cell {cell + 1} SOC / 1"] == pytest.approx(true_soc[:, cell], abs=0.02)
        assert {f"Cell {cell + 1} SOC Sigma / 1", f"Cell {cell + 1} Capacity / Ah"} <= set(result)
    assert true_soc[-1].min() - 0.02 < result["SOC / 1"][-1] < true_soc[-1].max()


def test_parallel_cells_make_a_larger_one():
    true_soc = save("group.csv", PROFILE.in_parallel(4))
    assert replay("group.csv", "--parallel", "4") == 0
    assert read("out/group.csv")["SOC / 1"] == pytest.approx(true_soc[:, 0], abs=0.02)


def test_never_overwrites_its_input(capsys):
    save("a.csv")
    before = Path("a.csv").read_bytes()
    assert replay("a.csv", out=".") == 2
    assert "one of the inputs" in capsys.readouterr().err
    assert Path("a.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.csv", "other/A.csv"], "would both become"),
        (["a.csv", "--initial-soc", "50"], "fraction from 0 to 1"),
        (["a.csv", "--initial-soc", "nan"], "not a number"),
        (["a.csv", "--parallel", "0"], "1 or more"),
        (["a.csv", "--estimator", "dekff"], "Did you mean 'dekf'?"),
        (["a.csv", "--estimator", "dekf", "--backend", "fixed"], "Choose from: ulab, numpy"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(capsys, words, message):
    save("a.csv")
    save("other/A.csv")
    assert replay(*words) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()
