"""Seeded sensor noise, drawn in blocks because the models ask for a few values very often."""

import numpy as np

_BLOCK = 4096


class Noise:
    """Gaussian values with a standard deviation of `scale`. A scale of 0 makes the chips ideal."""

    def __init__(self, seed: int = 0, scale: float = 1.0) -> None:
        self._generator = np.random.default_rng(seed)
        self._scale = scale
        self._values: list[float] = []
        self._used = 0

    def take(self, count: int) -> list[float]:
        if self._used + count > len(self._values):
            self._values = self._generator.normal(0, self._scale, _BLOCK).tolist()
            self._used = 0
        self._used += count
        return self._values[self._used - count : self._used]

    def within(self, limit: float) -> float:
        """One part's own error, somewhere inside the datasheet's limit."""
        return float(self._generator.uniform(-limit, limit)) * self._scale

    def coin(self) -> bool:
        return bool(self._generator.random() < 0.5)
