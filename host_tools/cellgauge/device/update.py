"""Bringing a running board to a safe stop, so that its files can be replaced."""

import contextlib

from bms.storage.files import STOP_FLAG
from cellgauge.device.client import NoAnswer, connect

__all__ = ["STOP_FLAG", "enter_update_mode"]


def enter_update_mode(port: str | None = None) -> None:
    """Stop the firmware, if it is running. The board then resets, and its port goes away for a moment."""
    with contextlib.suppress(NoAnswer), connect(port, timeout_s=3) as client:
        client.stop()
