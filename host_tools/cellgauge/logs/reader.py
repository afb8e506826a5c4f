"""Reads a Battery Data Format CSV."""

from pathlib import Path

import numpy as np

from cellgauge.logs.hints import Hints
from cellgauge.logs.log import Log


def read_log(path: str | Path, hints: Hints | None = None) -> Log:
    with Path(path).open() as file:
        labels = file.readline().strip().split(",")
        columns = dict(zip(labels, np.loadtxt(file, delimiter=",", unpack=True), strict=True))
    cells = [column for label, column in columns.items() if label.startswith("Cell ") and "Voltage" in label]
    return Log(
        name=Path(path).name,
        time_s=columns["Test Time / s"],
        voltage_v=columns["Voltage / V"],
        current_a=columns["Current / A"],
        temperature_c=next((column for label, column in columns.items() if "Temperature" in label), None),
        net_capacity_ah=columns.get("Net Capacity / Ah"),
        cell_voltage_v=np.column_stack(cells) if cells else None,
    )
