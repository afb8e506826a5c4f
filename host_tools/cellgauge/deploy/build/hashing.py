"""Chooses short names that fall into slots of their own in MicroPython's hash tables.

Those tables are nearly full, and each collision costs a division. No choice here can change what code does.
"""

import functools
import itertools
import string
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

# The sizes that a hash table grows through, in MicroPython's py/map.c.
_TABLE_SIZES = (2, 4, 6, 8, 10, 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223, 293, 389, 521)
# A search for a name that is not there ends only at an empty slot. Every call of a method makes one.
_KEYS_PER_EMPTY_SLOT = 16


@dataclass
class Table:
    """One hash table on the board. `passed` are names that are sought in it first, and found elsewhere."""

    keys: set[str]
    passed: set[str] = field(default_factory=set)
    spellings: set[str] = field(default_factory=set)
    _taken: set[int] = field(default_factory=set)
    _left_empty: set[int] = field(default_factory=set)

    def clashes(self, name: str, spelling: str) -> bool:
        slot = _hash(spelling) % self._size
        return slot in self._taken or (name in self.keys and slot in self._left_empty)

    def place(self, name: str, spelling: str) -> None:
        self.spellings.add(spelling)
        slot = _hash(spelling) % self._size
        while slot in self._taken and len(self._taken) < self._size:
            slot = (slot + 1) % self._size
        (self._taken if name in self.keys else self._left_empty).add(slot)

    @functools.cached_property
    def _size(self) -> int:
        return _size_for(len(self.keys))


def _size_for(keys: int) -> int:
    return next(size for size in _TABLE_SIZES if size >= keys)


def keys_to_grow(keys: int) -> int:
    """How many to add to a table that has too few empty slots, so that it takes the next size."""
    empty = _size_for(keys) - keys
    return empty + 1 if empty <= keys // _KEYS_PER_EMPTY_SLOT else 0


@functools.cache
def _hash(spelling: str) -> int:
    value = 5381
    for byte in spelling.encode():
        value = (value * 33 ^ byte) & 0xFFFF
    return value or 1


def _short_forms(slots: int) -> list[str]:
    """One for each slot of a table."""
    forms = (f"_{a}{b}" for a, b in itertools.product(string.ascii_uppercase, string.ascii_letters))
    return sorted({_hash(form) % slots: form for form in forms}.values())


def spellings(uses: Counter[str], tables: list[Table], kept: Mapping[str, str]) -> dict[str, str]:
    """For each name in the tables. Those that are `kept` go first, and then the most used."""
    tables_of: dict[str, list[Table]] = defaultdict(list)
    for table in tables:
        for name in table.keys | table.passed:
            tables_of[name].append(table)
    chosen, forms = {}, _short_forms(_size_for(max(len(table.keys | table.passed) for table in tables)))
    for name in sorted(tables_of, key=lambda name: (name not in kept, -uses[name], name)):
        own = tables_of[name]
        met = set().union(*(table.spellings for table in own))
        free = (
            [kept[name]] if name in kept and kept[name] not in met else [it for it in forms if it not in met]
        )
        chosen[name] = min(free, key=lambda form: sum(table.clashes(name, form) for table in own))
        for table in own:
            table.place(name, chosen[name])
    return chosen
