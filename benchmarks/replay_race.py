"""Races `cellgauge replay` against the EKF of the package autotwin-bselib, on one log.

python benchmarks/replay_race.py LOG --cell C --rival PYTHON

PYTHON is an interpreter that has that package. Our time includes reading and writing the files; theirs
is the filter alone. Times are CPU times, the least of three runs.
"""

import argparse
import contextlib
import io
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from cellgauge.cells.profile import CellProfile, load_profile
from cellgauge.cli.main import main as cellgauge
from cellgauge.logs import Log, labels, read_log
from cellgauge.logs.writer import write_columns

RUNS = 3
RIVAL = f"""
import json, sys, time
from autotwin_bselib.ekf_core import OCVInterp, run_ekf
job = json.load(sys.stdin)
ocv, times = OCVInterp(job["soc"], job["ocv"], job["soc"], job["ocv"]), []
# SOC limits, idle current, the slopes between which it blends with counting, and cells in series.
settings = 0, 1, 0.01, 0.1, 0.5, 0.01, 1
for _ in range({RUNS}):
    start = time.process_time()
    run_ekf(job["i"], job["v"], [100] * len(job["v"]), job["circuit"], job["dt"], ocv, *settings)
    times.append(time.process_time() - start)
print(min(times))
"""


def rival_seconds(python: str, log: Log, profile: CellProfile) -> float:
    quick, slow = profile.branches[0], profile.branches[-1]
    ohms = [float(profile.look_up(table, 0.5)) for table in (profile.r0_ohm, quick.r_ohm, slow.r_ohm)]
    job = {
        "i": log.current_a.tolist(),
        "v": log.voltage_v.tolist(),
        "dt": float(np.median(np.diff(log.time_s))),
        "soc": profile.soc,
        "ocv": profile.look_up(profile.ocv_v, profile.soc).tolist(),
        "circuit": [*ohms, quick.tau_s, slow.tau_s, profile.capacity_ah, 0, 0, 0],
    }
    return float(subprocess.check_output([python, "-c", RIVAL], input=json.dumps(job), text=True))


def our_seconds(log: Log, cell: str, repeats: int) -> float:
    columns = {labels.VOLTAGE: log.voltage_v, labels.CURRENT: log.current_a}
    if log.temperature_c is not None:
        columns[labels.SURFACE_TEMPERATURE] = log.temperature_c
    steps_s = np.tile(np.diff(log.time_s, prepend=log.time_s[0] - 1), repeats)
    times = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "log.csv")
        repeated = {label: np.tile(values, repeats) for label, values in columns.items()}
        write_columns(path, {labels.TIME: steps_s.cumsum()} | repeated)
        for _ in range(RUNS):
            start = time.process_time()
            if cellgauge(["replay", str(path), "--cell", cell, "--out", f"{folder}/out"]):
                raise SystemExit(1)
            times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("log", type=Path)
    parser.add_argument("--cell", required=True)
    parser.add_argument("--rival", required=True, metavar="PYTHON")
    arguments = parser.parse_args()
    log = read_log(arguments.log)
    for name, repeats, seconds in (
        ("autotwin-bselib", 1, rival_seconds(arguments.rival, log, load_profile(arguments.cell))),
        ("cellgauge replay", 1, our_seconds(log, arguments.cell, 1)),
        ("cellgauge replay", 10, our_seconds(log, arguments.cell, 10)),
    ):
        rows = repeats * len(log.time_s)
        print(f"{name:17} {rows:7} rows {seconds:6.2f} s {rows / seconds:7.0f} rows a second")


if __name__ == "__main__":
    main()
