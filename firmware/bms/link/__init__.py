"""Telemetry out and commands in, over the serial port."""
