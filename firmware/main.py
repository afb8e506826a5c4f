"""This file is yours: `cellgauge flash` keeps your edits. docs/extending.md has a whole example."""

from bms.app import App, run


def add_parts(app: App) -> None:
    """Add a display, a relay or a logger here. Protection is already running, and does not wait."""
    # from low_charge_relay import LowChargeRelay
    # app.add(LowChargeRelay(gpio=15))


if __name__ == "__main__":
    run(add_parts)
