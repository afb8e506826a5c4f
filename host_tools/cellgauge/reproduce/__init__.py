"""The five papers' experiments, on simulated and measured cells: `python -m cellgauge.reproduce`."""
