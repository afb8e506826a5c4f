import numpy as np

from cellgauge.logs.writer import cell_columns, write_columns


def test_numbers_are_short_but_whole_and_missing_ones_are_empty(tmp_path):
    columns = {"t": np.array([0.1 + 0.2, 123456789.125]), "i": np.array([-0.0, np.nan])}
    write_columns(tmp_path / "out.csv", columns | cell_columns("SOC / 1", np.array([[1, 2], [3, 4]])))
    assert (
        tmp_path / "out.csv"
    ).read_bytes() == b"t,i,Cell 1 SOC / 1,Cell 2 SOC / 1\n0.3,0,1,2\n123456789.125,,3,4\n"


def test_a_long_file_has_every_row(tmp_path):
    write_columns(tmp_path / "out.csv", {"n": np.arange(100_001)})
    assert np.array_equal(np.loadtxt(tmp_path / "out.csv", skiprows=1), np.arange(100_001))
