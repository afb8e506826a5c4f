"""Bringing a running board to a safe stop, so that its files can be replaced."""

from cellgauge.device.client import connect
from cellgauge.errors import UserError

STOP_FLAG = "stopped"


def enter_update_mode(port: str | None = None) -> None:
    """Stop the firmware, if it is running."""
    try:
        with connect(port, timeout_s=3) as client:
            client.request("update")
    except UserError:
        return
