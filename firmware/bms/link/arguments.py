"""The numbers in a command."""

from bms.link.console import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.link.console import Arguments


def integers(arguments: "Arguments", name: str, count: int, low: int, high: int) -> "list[int]":
    try:
        values = [int(word) for word in arguments[name].split(",")]
    except (KeyError, ValueError):
        values = []
    if len(values) != count or min(values) < low or max(values) > high:
        raise Refusal("%s needs %d whole number(s) from %d to %d" % (name, count, low, high))
    return values


def integer(arguments: "Arguments", name: str, low: int, high: int) -> int:
    return integers(arguments, name, 1, low, high)[0]
