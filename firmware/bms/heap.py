"""Code on a board lives in the heap. What is seldom needed is imported where it is used, then unloaded."""

import sys


def unload(*names: str) -> None:
    """The next collection frees these modules, once nothing else refers to them."""
    for name in names:
        if sys.modules.pop(name, None):
            package, _, module = name.rpartition(".")
            delattr(sys.modules[package], module)
