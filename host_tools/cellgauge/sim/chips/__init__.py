"""Register-level models of the board's chips, written from datasheet facts and not from the drivers.

Where a datasheet gives a range, a model takes the end that is worst for a driver.
"""
