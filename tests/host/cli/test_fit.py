from pathlib import Path

import pytest

from cellgauge.cells.profile import load_profile
from cellgauge.cli.main import main
from cellgauge.logs.writer import log_columns, write_columns
from support.bench_logs import PULSES, run_test


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_columns(Path("pulses.csv"), log_columns(run_test(PULSES)))


def fit(words):
    return main(["fit", *words.split()])


def test_writes_a_profile_its_plots_and_what_to_log_next(capsys):
    assert fit("pulses.csv --capacity 3 --max-charge 1.5 --charge-temperature 5 40 --out mine.json") == 0
    profile, printed = load_profile("mine.json"), capsys.readouterr().out
    assert (profile.name, profile.capacity_ah) == ("mine", 3)
    assert (profile.limits.charge_max_a, profile.limits.charge_min_c) == (1.5, 5)
    assert profile.limits.discharge_max_a == pytest.approx(6.3, abs=0.11)
    assert "No log has a long charge" in printed
    assert "Each log against the model" in Path("mine.html").read_text(encoding="utf-8")


def test_keeps_each_profile_that_it_replaces_once(capsys):
    for capacity in (1, 2, 1, 3):
        assert fit(f"--chemistry lfp --capacity {capacity} --no-plots --out cell.json") == 0
    kept = {path.name: load_profile(str(path)).capacity_ah for path in Path().glob("cell.json*")}
    assert kept == {"cell.json": 3, "cell.json.bak": 1, "cell.json.bak2": 2}
    assert "Kept the old cell.json as cell.json.bak2" in capsys.readouterr().out


def test_makes_a_generic_profile_from_no_logs(capsys):
    assert fit("--chemistry LFP --capacity 280 --no-plots --out big.json") == 0
    assert load_profile("big.json").limits.voltage_max_v == 3.65
    assert "wide sigma" in capsys.readouterr().out
    assert not Path("big.html").exists()


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--capacity 3 --out cell.json", "--chemistry must be one of"),
        ("pulses.csv --capacity 3000 --out cell.json", "Give --capacity in Ah"),
        ("pulses.csv --capacity 3 --out pulses.csv", "a profile is a .json file"),
        ("pulses.csv --capacity 3 --resistance 20 --out cell.json", "Leave it out"),
        ("pulses.csv --capacity 3 --min-voltage 4.3 --out cell.json", "must be below"),
        ("missing.csv --capacity 3 --out cell.json", "missing.csv"),
    ],
)
def test_bad_input_names_the_cure_and_writes_nothing(capsys, words, cure):
    assert fit(words) != 0
    assert cure in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["pulses.csv"]
