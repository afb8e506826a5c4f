"""The pack file: the settings that the command line also takes, and limits that differ from the cell's."""

from typing import Literal

from pydantic import Field

from cellgauge.config.board import MOST_CELLS
from cellgauge.config.limits import LimitSettings
from cellgauge.documents import Section


class Balancing(Section):
    """Bleeding charge from the cells that hold more than the others."""

    mode: Literal["charge", "voltage", "off"] = "charge"
    """By estimated charge, and by voltage near full where that is unsure; by voltage alone; or never."""
    tolerance_soc: float = Field(default=0.004, ge=0.001, le=0.1)
    """The surplus, as a fraction of capacity, that is left alone."""
    tolerance_mv: float = Field(default=10, ge=3, le=200)
    """By voltage: how far above the lowest cell another may be."""
    cell_max_c: float = Field(default=45, ge=0, le=85)
    """No bleeding while a thermistor is hotter."""
    die_max_c: float = Field(default=85, ge=30, le=110)
    """No bleeding on a monitor that is hotter."""
    chip_max_w: float = Field(default=3, gt=0, le=100)
    """The most heat that one monitor's bleed resistors may make together."""


class Pack(Section):
    version: Literal[1] = 1
    """Of the file's format."""
    board: str | None = None
    """A bundled board's name, or a path from this file's folder."""
    cell: str | None = None
    """A bundled profile's name, or a path from this file's folder."""
    series: int | None = Field(default=None, ge=1, le=MOST_CELLS)
    """Cells in series. Unset: as many as the board's `channels` name, or else 12."""
    parallel: int = Field(default=1, ge=1, le=1000)
    """Cells in each parallel group."""
    estimator: str | None = None
    """The method that estimates SOC."""
    backend: str | None = None
    """Its arithmetic on the board."""
    limits: LimitSettings = LimitSettings()
    balancing: Balancing = Balancing()
