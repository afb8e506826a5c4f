"""Desktop tools for the cellgauge battery management firmware."""

from cellgauge.compat import make_firmware_importable

make_firmware_importable()
