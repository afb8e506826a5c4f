"""The battery management firmware. Buses, pins, clock and files are passed in by main.py."""
