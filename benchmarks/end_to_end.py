"""The whole road on a measured drive: fit, firmware on MicroPython, chip models, stream, recording.

Prints each estimator's worst cell against the cycler's SOC:  python benchmarks/end_to_end.py ../shared/data
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cellgauge.logs import labels, read_log

CELL, DRIVE, CAPACITY_AH, SERIES = "panasonic-18650pf", "check/25C_us06.bdf.csv", 2.83, 12
ESTIMATORS = ("dekf", "ffrls-ekf")


def cellgauge(*words: object) -> None:
    subprocess.run(
        [sys.executable, "-m", "cellgauge", *map(str, words)], check=True, stdout=subprocess.DEVNULL
    )


def worst_rmse_points(recording: Path, drive: Path) -> float:
    log = read_log(drive)
    assert log.net_capacity_ah is not None
    with recording.open() as file:
        header = file.readline().strip().split(",")
        columns = dict(zip(header, np.genfromtxt(file, delimiter=",", unpack=True), strict=True))
    true_soc = np.interp(columns[labels.TIME], log.time_s, 1 + log.net_capacity_ah / CAPACITY_AH)
    errors = np.array([columns[labels.of_cell(n, labels.SOC)] - true_soc for n in range(1, SERIES + 1)])
    return 100 * float(np.sqrt(np.mean(errors**2, axis=1)).max())


def main(data: Path, estimators: list[str]) -> None:
    drive = data / CELL / DRIVE
    with tempfile.TemporaryDirectory() as scratch:
        profile = Path(scratch, "cell.json")
        cellgauge(
            "fit", *sorted((data / CELL / "fit").glob("*.csv")), "--capacity", CAPACITY_AH, "--out", profile
        )
        for estimator in estimators:
            recording, start_s = Path(scratch, f"{estimator}.csv"), time.monotonic()
            cellgauge(
                *("demo", "--runtime", "micropython", "--series", SERIES, "--cell", profile),
                *("--load", drive, "--estimator", estimator, "--out", recording),
            )
            took_s = time.monotonic() - start_s
            print(f"{estimator}: {worst_rmse_points(recording, drive):.2f} points RMSE, in {took_s:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(ESTIMATORS))
