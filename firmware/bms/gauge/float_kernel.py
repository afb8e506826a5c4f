"""The inner loop of the median cell's Kalman filter. In bytecode, each float would go on the heap."""

import micropython

from bms.gauge.fixed_point import multiply_add, ptr32


@micropython.viper
def add_scaled(target: ptr32, source: ptr32, weight: ptr32, count: int, at: int, turn: int) -> None:
    """As in kalman.py. The three arrays hold 32-bit floats."""
    for index in range(count):
        target[index] = multiply_add(target[index], source[at], weight[0])
        at += 1 if index < turn else index + 1
