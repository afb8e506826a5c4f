import pytest

from cellgauge.cli.main import main
from cellgauge.logs import read_log
from support.tables import assert_clean, table


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "in.csv"
    path.write_text(table("t;V;I_shunt", lambda t, v, i, c: f"{t};{v};{-1000 * i}"))
    return path


def test_flags_reach_the_reader_and_the_result_is_summed_up(source, capsys):
    assert (
        main(["convert", "in.csv", "--out", "out.csv", "--column", "current=I_shunt", "--unit", "current=mA"])
        == 0
    )
    assert_clean(read_log("out.csv"))
    shown = capsys.readouterr()
    assert "60 rows" in shown.out and "0.2083 Ah in and 0.375 Ah out" in shown.out
    assert "in.csv: Positive current discharges" in shown.err


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("out.csv", "no current"),
        ("in.csv", "one of the inputs"),
        ("rec.csv", "recording"),
        ("out.xlsx", ".csv"),
    ],
)
def test_a_refusal_changes_no_file(source, capsys, out, message):
    source.with_name("rec.csv").write_text("Test Time / s,Recording Version / 1\n")
    before = {path: path.read_bytes() for path in source.parent.iterdir()}
    assert main(["convert", "in.csv", "--out", out]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in source.parent.iterdir()} == before
