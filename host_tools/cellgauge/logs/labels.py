"""The column labels of logs, estimates and recordings: Battery Data Format's, and ours in its style."""

TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
SURFACE_TEMPERATURE = "Surface Temperature / degC"
AMBIENT_TEMPERATURE = "Ambient Temperature / degC"
NET_CAPACITY = "Net Capacity / Ah"

SOC = "SOC / 1"
SOC_SIGMA = "SOC Sigma / 1"
CAPACITY = "Capacity / Ah"
RESISTANCE = "Resistance / ohm"


def of_cell(number: int, label: str) -> str:
    """The label for one cell of a pack. Cells count from 1."""
    return f"Cell {number} {label}"
