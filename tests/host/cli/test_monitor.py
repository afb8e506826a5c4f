import json
import subprocess
import sys
from pathlib import Path

import pytest

from cellgauge.cli.main import main
from cellgauge.device import streaming
from cellgauge.logs import read_log
from support.frames import csv_rows
from support.link import HostSide, frame_line


class EndsWithCtrlC(HostSide):
    def read(self, timeout_s):
        if not self.pieces:
            raise KeyboardInterrupt
        return super().read(timeout_s)


def line(seq):
    return frame_line(seq, voltage_v="7.4", current_a="-1", cell_voltage_v="3.7,3.7", cell_soc="0.5,0.6")


@pytest.fixture
def plug_in(monkeypatch):
    """Each time the port is opened, it is the next of these."""

    def plug_in(*ports):
        waiting = list(ports)
        monkeypatch.setattr(streaming, "open_port", lambda name: waiting.pop(0))
        monkeypatch.setattr(streaming, "_RETRY_S", 0)

    return plug_in


def test_chatter_torn_lines_unplugging_and_restarts_are_survived(plug_in, tmp_path, capsys):
    plug_in(
        HostSide(b"rst:0x1 \xff\x1b[2J\r\n", line(7)[20:], line(8), line(9), line(10)[:30], OSError()),
        EndsWithCtrlC(b"MicroPython v1.24\r\n", line(0), line(1).replace(b"7.4", b"9.9"), line(2)),
    )
    assert main(["monitor", "--port", "COM3", "--out", str(tmp_path / "rec.csv")]) == 0
    rows = csv_rows(tmp_path / "rec.csv")
    times = [float(row["Test Time / s"]) for row in rows]
    assert times[:2] == [8, 9] and times[2] >= 10 and times[3] == pytest.approx(times[2] + 2)
    assert [row["Restarts / 1"] for row in rows] == ["0", "0", "1", "1"]
    assert {row["Voltage / V"] for row in rows} == {"7.4"}
    shown = capsys.readouterr()
    assert (
        "# The board restarted." in shown.out and "cells 50.0 60.0" in shown.out and "\x1b" not in shown.out
    )
    assert "Recorded 4 rows" in shown.err


def test_json_lines_for_a_set_time(plug_in, capsys):
    plug_in(HostSide(*map(line, range(5, 50))))
    assert main(["monitor", "--port", "COM3", "--format", "json", "--duration", "2"]) == 0
    records = [json.loads(text) for text in capsys.readouterr().out.splitlines()]
    assert [record.get("time_s", record["type"]) for record in records] == ["connected", 5, 6, 7]
    assert records[-1]["cell_soc"] == [0.5, 0.6] and records[-1]["soc"] is None


def test_a_missing_port_leaves_no_file(tmp_path, capsys):
    assert main(["monitor", "--port", str(tmp_path / "tty"), "--out", str(tmp_path / "rec.csv")]) == 2
    assert "no such port" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


KILLED = """
import os, signal, sys
from cellgauge.cli import monitor
from cellgauge.cli.main import main
from support.frames import frame, info

def stream(port):
    yield from (info(), frame(0), frame(1), frame(2))
    os.kill(os.getpid(), getattr(signal, sys.argv[2]))

monitor.stream = stream
sys.exit(main(["monitor", "--out", sys.argv[1]]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("signal", "code"), [("SIGKILL", -9), ("SIGTERM", 0)])
def test_a_recording_outlives_its_process(tmp_path, signal, code):
    command = [sys.executable, "-c", KILLED, tmp_path / "rec.csv", signal]
    assert subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True).returncode == code
    assert read_log(tmp_path / "rec.csv").time_s.tolist() == [0, 1, 2]
    assert float(csv_rows(tmp_path / "rec.csv")[0]["Unix Time / s"]) > 1e9
