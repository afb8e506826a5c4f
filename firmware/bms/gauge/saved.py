"""The median cell's filter as bytes: a header, then 32-bit floats. docs/gauge.md gives the layout."""

import struct
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from bms.gauge.learner import Learner

_VERSION = 1
# The version, the count of floats, and the model's id.
_HEADER = "<HHI"
_HEADER_BYTES = 8
_OF_LEARNER = ("alarm", "departure", "jump_odds", "jump_shown")
_OF_CIRCUIT = (
    "ohmic_scale",
    "ohmic_variance",
    "past_c",
    "follows",
    "age_s",
    "hysteresis_low",
    "hysteresis_high",
    "hysteresis",
    "settled",
)
_LARGEST = 1e6


def encode(learner: "Learner") -> "Any":
    """A bytearray. It grows in place, since a tight heap has no room for copies."""
    circuit = learner.circuit
    values = [getattr(learner, name) for name in _OF_LEARNER] + [
        getattr(circuit, name) for name in _OF_CIRCUIT
    ]
    values += circuit.before + circuit.branch_c + circuit.from_past
    arrays = array("f", values), learner.kalman.mean, learner.kalman.triangle
    data: Any = bytearray(struct.pack(_HEADER, _VERSION, sum(map(len, arrays)), learner.model["id"]))
    for each in arrays:
        data.extend(each)
    return data


def _floats(data: bytes, end: int) -> "Iterator[float]":
    """One at a time, since a board's heap may have no gap for a copy."""
    for start in range(_HEADER_BYTES, end, 4):
        yield struct.unpack_from("<f", data, start)[0]


def restore(learner: "Learner", data: bytes) -> int:
    """Returns how many of the bytes it took: none if they are damaged, or of another cell model."""
    circuit, kalman = learner.circuit, learner.kalman
    lists = [circuit.before, circuit.branch_c, circuit.from_past, kalman.mean, kalman.triangle]
    count = len(_OF_LEARNER) + len(_OF_CIRCUIT) + sum(map(len, lists))
    end = _HEADER_BYTES + 4 * count
    if len(data) < end or struct.unpack_from(_HEADER, data) != (_VERSION, count, learner.model["id"]):
        return 0
    # The circuit's first value, its ohmic scale, is a divisor.
    scale = struct.unpack_from("<f", data, _HEADER_BYTES + 4 * len(_OF_LEARNER))[0]
    if scale <= 0 or not all(abs(value) < _LARGEST for value in _floats(data, end)):
        return 0
    values = _floats(data, end)
    for owner, names in (learner, _OF_LEARNER), (circuit, _OF_CIRCUIT):
        for name in names:
            setattr(owner, name, next(values))
    for each in lists:
        for index in range(len(each)):
            each[index] = next(values)
    return end
