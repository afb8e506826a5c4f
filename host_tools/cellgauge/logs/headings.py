"""What a column's heading says that it holds, in the words of cyclers, loggers and people."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from cellgauge.logs.units import Unit, find_unit


class Role(Enum):
    """Each has the quantity that its unit must be of."""

    TIME = "time", "time"
    STAMP = "date and time", "time"
    VOLTAGE = "voltage", "voltage"
    CELL = "cell voltage", "voltage"
    CURRENT = "current", "current"
    SURFACE = "temperature", "temperature"
    AMBIENT = "ambient temperature", "temperature"
    COUNTER = "charge", "charge"
    CHARGED = "charge in", "charge"
    DISCHARGED = "charge out", "charge"
    STATE = "state", ""

    def __init__(self, word: str, quantity: str) -> None:
        self.word = word
        self.quantity = quantity


# Of several columns with one role, the lowest rank is read.
BEST, PLAIN, WEAK, GUESSED = range(4)

_OF = "(pack|batt?|battery|cell|terminal|total|module|measured|meas|actual|bus)"
_TEMPERATURE = "(temp|temperature|temperatur|temperatura|température|温度)"
_CAPACITY = "(capacity|cap|capacitance|q|ah)"
# Matched against `Heading.name`. The first match holds.
_NAMES = (
    (
        Role.TIME,
        BEST,
        "(test|total|cumulative|prog|program|run|elapsed)time|timeelapsed|elapsed|uptime|总时间",
    ),
    (Role.TIME, PLAIN, "time|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"),
    (Role.TIME, WEAK, "steptime|tstep|rel(ative)?time|timerel(ative)?|相对时间"),
    (Role.STAMP, BEST, "date(and)?time(isostring)?|timestamp|(dpt|real|absolute|abs|system|unix|local)time"),
    (
        Role.STAMP,
        PLAIN,
        "ts|epoch|unix|utc|timeutc|timestamputc|timeofday|clock(time)?|uhrzeit|zeitstempel|绝对时间",
    ),
    (Role.STAMP, WEAK, "date|datum|fecha|日期"),
    (
        Role.CELL,
        BEST,
        r"cell\d+(voltage|volts?)?|(cellvoltage|voltagecell|cellvolts?|vcell|cellv|ucell)a?\d+",
    ),
    (Role.CELL, WEAK, r"(auxvoltage|voltage|v|u)\d+"),
    (Role.VOLTAGE, BEST, "(pack|total|module)(voltage|volts?|v)|vpack|ecell|eweece"),
    (
        Role.VOLTAGE,
        PLAIN,
        f"{_OF}?(voltage|volts?|vol|v|u){_OF}?|spannung|tension|tensión|voltaje|напряжение|电压|電圧",
    ),
    (Role.VOLTAGE, WEAK, "ewe|potential"),
    (
        Role.CURRENT,
        PLAIN,
        f"{_OF}?(current|curr?|amps?|i){_OF}?|strom|courant|corriente|corrente|ток|电流|電流",
    ),
    (Role.AMBIENT, PLAIN, f"t?(ambient|amb|chamber|air|room|env|environment){_TEMPERATURE}?"),
    (Role.AMBIENT, PLAIN, f"{_TEMPERATURE}(ambient|amb|chamber|air|room)"),
    (Role.SURFACE, BEST, f"(cell)?surface{_TEMPERATURE}"),
    (
        Role.SURFACE,
        PLAIN,
        rf"(surface|aux|log|{_OF})?\d*{_TEMPERATURE}{_OF}?[at]?\d*|t\d+|t(cell|batt?|surf)",
    ),
    (Role.COUNTER, BEST, "netcapacity"),
    (Role.COUNTER, PLAIN, "qqo|ah|ahaccu|netcharge|netah"),
    (Role.COUNTER, WEAK, "capacity|cap|容量"),
    (Role.CHARGED, PLAIN, f"(charge|charging|chg){_CAPACITY}|{_CAPACITY}(charge|chg)|amphourscharge"),
    (
        Role.DISCHARGED,
        PLAIN,
        f"(discharge|discharging|dchg){_CAPACITY}|{_CAPACITY}(discharge|dchg)|amphoursdischarge",
    ),
    (Role.STATE, BEST, "md|command|steptype|stepname|工步类型"),
    (Role.STATE, PLAIN, "state|status|mode|direction|phase|状态"),
)
_PATTERNS = [(role, rank, re.compile(pattern)) for role, rank, pattern in _NAMES]
_BY_QUANTITY = {
    role.quantity: role for role in (Role.TIME, Role.VOLTAGE, Role.CURRENT, Role.SURFACE, Role.COUNTER)
}
_WORDS = {
    "time$|^time|elapsed|duration": Role.TIME,
    "voltage$": Role.VOLTAGE,
    "current$": Role.CURRENT,
    "temperature$|thermistor|^ntc$|^cellt$": Role.SURFACE,
}
_NOT_THE_MEASUREMENT = re.compile(
    r"aux|max|min|set|limit|lim\d|ocv|open|ref|control|ctrl"
    r"|target|nominal|start|end|shunt|charg|chg|delta|range"
    r"|step|cyc|cpu|mos|fet|board|circuit|station|left|remain|^d[viqt]|ece|diff|error|rated|\d"
)
_UNIT_AT_END = (
    re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]"),
    re.compile(r"(.*?)\s*(?:/|,| in )\s*(.*)"),
)
_UNIT_FIRST = re.compile(r"(\S+)[\s_]+(elapsed|since.*)", re.IGNORECASE)
_LAST_WORDS = (re.compile(r"(.*?)[\s_.-]+(\S+_hour)"), re.compile(r"(.*)[\s_.-]+(\S+)"))
_CAPITALISED_END = re.compile(r"(.*[a-z\d])((?:mV|mA|mAh))|(.*[a-z\d])([A-Z][a-z]*)")


@dataclass(frozen=True)
class Heading:
    text: str
    # In lower case, without its unit, spaces or punctuation.
    name: str
    role: Role | None
    rank: int
    unit: Unit | None
    # What stands where a unit would, if it is none that we know.
    odd_unit: str = ""

    @property
    def is_step_time(self) -> bool:
        return self.role is Role.TIME and self.rank == WEAK and bool(self.name)


def squashed(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _name_and_unit(text: str) -> tuple[str, Unit | None, str]:
    for pattern in _UNIT_AT_END:
        if found := pattern.fullmatch(text):
            unit = find_unit(found[2])
            return found[1], unit, "" if unit else found[2].strip("?\ufffd1- ")
    # "ns" is BioLogic's step number, and a lone C or D may be anything.
    if (unit := find_unit(text)) and text.lower() not in ("ns", "c", "d", "f", "k"):
        return "", unit, ""
    if (found := _UNIT_FIRST.fullmatch(text)) and (unit := find_unit(found[1])):
        return "elapsed", unit, ""
    for pattern in (*_LAST_WORDS, _CAPITALISED_END):
        if found := pattern.fullmatch(text):
            name, last = (part for part in found.groups() if part is not None)
            if unit := find_unit(last):
                return name, unit, ""
    return text, None, ""


def _role(name: str, text: str, unit: Unit | None) -> tuple[Role | None, int]:
    if name == "t":
        is_time = unit.quantity == "time" if unit else text.startswith("t")
        return (Role.TIME, PLAIN) if is_time else (Role.SURFACE, WEAK)
    if name == "test" and unit and unit.quantity == "time":  # Maccor's "Test (Sec)"
        return Role.TIME, BEST
    for role, rank, pattern in _PATTERNS:
        if pattern.fullmatch(name) and (unit is None or unit.quantity == role.quantity):
            return role, rank
    if unit and not name:
        return _BY_QUANTITY[unit.quantity], WEAK
    return _guess(name, unit), GUESSED


def _guess(name: str, unit: Unit | None) -> Role | None:
    if _NOT_THE_MEASUREMENT.search(re.sub("sincestart|^(dis)?charg(e|ing)(?=current$)", "", name)):
        return None
    if unit and unit.quantity in ("voltage", "current", "temperature"):
        return _BY_QUANTITY[unit.quantity]
    named = (role for words, role in _WORDS.items() if re.search(words, name))
    return next((role for role in named if unit is None or unit.quantity == role.quantity), None)


@lru_cache(maxsize=4096)
def read_heading(text: str, unit_below: str = "") -> Heading:
    plain = unicodedata.normalize("NFKC", text[:200]).strip().lstrip("~#% ").rstrip(":")
    name, unit, odd_unit = _name_and_unit(plain)
    if unit is None and unit_below.strip(" -"):
        unit = find_unit(unit_below)
        odd_unit = "" if unit else unit_below.strip("?\ufffd[]() ")
    if squashed(plain) == "datetime":
        name, odd_unit = plain, ""
    if unit and squashed(name) in ("current", "voltage") and squashed(name) != unit.quantity:
        unit, odd_unit = None, plain.removeprefix(name).strip(" /_()[]") or unit_below
    role, rank = _role(squashed(name), plain, unit)
    return Heading(text.strip(), squashed(name), role, rank, unit, odd_unit)
