import sys
from contextlib import closing

import pytest

from cellgauge.config import make_setup
from cellgauge.device import connect, open_port
from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.pty import Pty, serve
from cellgauge.sim.runtimes.base import Host
from support.cells import simple_profile

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture
def board():
    with VirtualBoard(make_setup("pico", simple_profile())) as board:
        yield board


def test_the_port_can_be_opened_again_and_again(board):
    with serve(board, speed=10) as path:
        for _ in range(2):
            with connect(path, timeout_s=60) as client:
                assert client.describe().cells == 12


def test_the_board_sees_whether_the_port_is_open_and_read(board):
    with closing(Pty(board, speed=100)) as pty:
        pty.step()
        assert board.host is Host.ABSENT
        with closing(open_port(pty.path)):
            pty.step()
            assert board.host is Host.READING
            while board.host is Host.READING and board.now_s < 300:
                pty.step()
            assert board.host is Host.STALLED
