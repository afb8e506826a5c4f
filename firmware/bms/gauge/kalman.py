"""A Kalman filter's mean and covariance, in 32-bit floats."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterable, Sequence
    from typing import Any

    # A sparse vector: pairs of a state and its weight.
    Terms = Sequence[tuple[int, float]]


def _vector(count: int) -> "array[float]":
    return array("f", bytes(4 * count))


def _start(row: int) -> int:
    return row * (row + 1) // 2


def add_scaled(target: "Any", source: "Any", weight: "Any", count: int, at: int, turn: int) -> None:
    """Adds `weight[0]` times the source from `at` on. From `turn` on, it goes down a triangle's column."""
    scale = weight[0]
    for index in range(count):
        target[index] += source[at] * scale
        at += 1 if index < turn else index + 1


class Kalman:
    def __init__(self, count: int) -> None:
        self.mean = _vector(count)
        # The covariance's lower triangle, in which row i has i + 1 entries.
        self.triangle = _vector(_start(count))
        self.rows: Any = [memoryview(self.triangle)[_start(row) : _start(row + 1)] for row in range(count)]
        # A backend can put its kernel here.
        self.add_scaled: Any = add_scaled
        self._weight = _vector(1)

    def variance(self, state: int) -> float:
        return self.rows[state][state]

    def widen(self, state: int, variance: float) -> None:
        self.rows[state][state] += variance

    def column(self, state: int) -> "array[float]":
        return self.add_column(_vector(len(self.mean)), state, 1.0)

    def set_column(self, state: int, values: "Sequence[float]") -> None:
        rows = self.rows
        for index in range(len(values)):
            if index <= state:
                rows[state][index] = values[index]
            else:
                rows[index][state] = values[index]

    def replace(self, state: int, terms: "Terms", variance: float) -> None:
        """The state's error becomes a weighted sum of the states' errors, plus noise. Its mean stays."""
        column = _vector(len(self.mean))
        for other, weight in terms:
            self.add_column(column, other, weight)
        column[state] = variance + sum([column[other] * weight for other, weight in terms])
        self.set_column(state, column)

    def add_column(self, total: "array[float]", state: int, weight: float) -> "array[float]":
        self._weight[0] = weight
        self.add_scaled(total, self.triangle, self._weight, len(total), _start(state), state)
        return total

    def times(self, terms: "Iterable[tuple[int, float]]") -> "array[float]":
        """The covariance times a sparse vector."""
        total = _vector(len(self.mean))
        for state, weight in terms:
            self.add_column(total, state, weight)
        return total

    def add(self, target: "Any", vector: "array[float]", weight: float) -> None:
        """Adds a multiple of the vector, or of as much of it as the target has room for."""
        self._weight[0] = weight
        self.add_scaled(target, vector, self._weight, len(target), 0, len(target))

    def narrow(self, direction: "array[float]", weight: float) -> None:
        """Takes `weight` times the direction's outer product from the covariance."""
        weight = -weight
        for index in range(len(direction)):
            row = self.rows[index]
            self.add(row, direction, direction[index] * weight)
            if row[index] < 0:  # by rounding
                row[index] = 0.0

    def correct(self, terms: "Terms", innovation: float, noise: float) -> "Generator[None, None, float]":
        """Measures a weighted sum of the states, with this variance. Returns the sum's prior variance."""
        direction = self.times(terms)
        variance = max(sum([direction[state] * weight for state, weight in terms]), 0.0)
        self.add(self.mean, direction, innovation / (variance + noise))
        yield
        self.narrow(direction, 1 / (variance + noise))
        return variance
