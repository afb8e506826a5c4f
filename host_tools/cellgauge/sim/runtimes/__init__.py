"""The ways to run the firmware without a board, one module each, behind the interface in `base`."""
