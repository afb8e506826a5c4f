import subprocess
import sys

import pytest

from cellgauge.cli.main import main
from cellgauge.device import connect


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_it_prints_a_port_that_another_program_can_use(tmp_path):
    command = [sys.executable, "-m", "cellgauge", "sim", "--series", "5", "--speed", "5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as sim:
        try:
            with connect(sim.stdout.readline().strip(), timeout_s=60) as client:
                assert len(client.next_frame().cell_voltage_v) == 5
        finally:
            sim.terminate()


def test_only_the_emulated_pico_can_be_blank(capsys):
    assert main(["sim", "--blank"]) == 2
    assert "--runtime rp2040" in capsys.readouterr().err
