"""Board and pack files, checked and turned into what the firmware reads."""

from cellgauge.config.board import Board, load_board
from cellgauge.config.firmware import board_config
from cellgauge.config.pack import Pack
from cellgauge.config.ratings import check_ratings
from cellgauge.config.setup import Setup, make_setup

__all__ = ["Board", "Pack", "Setup", "board_config", "check_ratings", "load_board", "make_setup"]
