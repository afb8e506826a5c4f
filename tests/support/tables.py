"""A small made-up log, and ways to write it as people and cyclers do."""

import numpy as np
import pytest

from cellgauge.logs import Hints, read_log

TIME_S = np.arange(60) * 30.0
# Rest, a discharge, rest, and a smaller charge.
CURRENT_A = np.repeat([0, -1.5, 0, 1.25], [5, 30, 5, 20])
NET_AH = np.cumsum(CURRENT_A * 30) / 3600
VOLTAGE_V = np.round(3.9 + 0.5 * NET_AH + 0.04 * CURRENT_A, 3)
TEMPERATURE_C = np.round(25 + TIME_S / 600, 1)
ROWS = [tuple(row) for row in np.column_stack([TIME_S, VOLTAGE_V, CURRENT_A, TEMPERATURE_C]).tolist()]
HEADINGS = "Time (s),Voltage (V),Current (A),Temperature (°C)"


def table(headings=HEADINGS, row=lambda t, v, i, c: f"{t:g},{v:.3f},{i:.3f},{c}"):
    return "\n".join([headings, *(row(*each) for each in ROWS)]) + "\n"


def with_line(number, text, lines=None):
    """The table with one line, counted from 1, replaced."""
    lines = (lines or table()).split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


def clock(time_s):
    return f"{int(time_s) // 3600:02}:{int(time_s) // 60 % 60:02}:{int(time_s) % 60:02}"


def read(folder, content, **hints):
    path = folder / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(path, Hints(**hints))


def assert_clean(log):
    assert log.time_s == pytest.approx(TIME_S, abs=1e-3)
    assert log.voltage_v == pytest.approx(VOLTAGE_V)
    assert log.current_a == pytest.approx(CURRENT_A)


def noted(log, words):
    return any(words in note for note in log.notes)
