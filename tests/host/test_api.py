import subprocess
import sys
from dataclasses import replace

import pytest

import cellgauge
from cellgauge.logs.writer import log_columns, write_columns
from support.cells import simple_profile
from support.drives import drive
from support.link import HostSide, frame_line


def test_every_public_name_is_there_but_none_is_loaded_early():
    assert all(getattr(cellgauge, name).__name__ == name for name in cellgauge.__all__)
    code = "import sys, cellgauge; assert 'numpy' not in sys.modules; cellgauge.read_log; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "matplotlib", "openpyxl", "pydantic", "rich"} & set(loaded.split())


def test_from_a_file_to_a_profile_to_estimates(tmp_path):
    log, true_soc = drive(simple_profile(), rows=1500, soc=1.0)
    write_columns(tmp_path / "drive.csv", log_columns(log))
    cellgauge.save_profile(
        cellgauge.fit_cell(str(tmp_path / "drive.csv"), 3.0, name="mine"), str(tmp_path / "c.json")
    )
    assert cellgauge.load_profile(tmp_path / "c.json").name == "mine"
    result = cellgauge.replay_log(tmp_path / "drive.csv", tmp_path / "c.json")
    assert result.soc == pytest.approx(true_soc[:, 0], abs=0.03)


def test_a_pack_by_its_cells_or_by_its_sum():
    log, true_soc = drive(simple_profile(), rows=100, cells=3)
    result = cellgauge.replay_log(log, simple_profile())
    assert result.soc.shape == (100,) and result.cells.soc[-1] == pytest.approx(true_soc[-1], abs=0.05)
    summed = replace(log, cell_voltage_v=None)
    assert cellgauge.replay_log(summed, simple_profile(), series=3).soc[-1] == pytest.approx(
        true_soc[-1].mean(), abs=0.05
    )
    for wrong in ({}, {"series": 0}, {"series": 3, "initial_soc": 50}):
        with pytest.raises(cellgauge.UserError):
            cellgauge.replay_log(summed, simple_profile(), **wrong)


def test_a_datasheet_alone_gives_a_generic_profile():
    assert cellgauge.fit_cell([], 280, chemistry="lfp").capacity_ah == 280
    with pytest.raises(cellgauge.UserError):
        cellgauge.fit_cell([], 280)


def test_a_boards_stream():
    items = cellgauge.stream(HostSide(frame_line(0, cell_soc="0.5,0.6"), b"hello\n", EOFError()))
    frame, event = items
    assert isinstance(frame, cellgauge.Frame) and frame.cell_soc == (0.5, 0.6)
    assert isinstance(event, cellgauge.Event)
