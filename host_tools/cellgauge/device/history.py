"""What a board keeps of its past: its counters and its fault log."""

from dataclasses import dataclass

from cellgauge.device.lines import Line, readable


@dataclass(frozen=True)
class BoardStatus:
    """Up to `saves` over the pack's life, and from `latest_s` on since the last start."""

    starts: int
    run_s: int
    charged_ah: float
    discharged_ah: float
    trips: int
    failures: int
    saves: int
    # What `zero` measured, and what the estimator has learned on top of that.
    zero_a: float
    offset_a: float
    # The most that a period of protection has begun after its time.
    latest_s: float
    bad_frames: int
    shunt_errors: int
    restores: int
    bad_lines: int
    latched: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class LoggedFault:
    """A fault, and the readings when it first tripped. None means that the board did not know."""

    fault: str
    place: int | None
    # Which of the board's starts, and how long after it.
    start: int
    time_s: int
    count: int
    current_a: float | None
    lowest_cell: int | None
    lowest_v: float | None
    highest_cell: int | None
    highest_v: float | None
    pack_v: float | None
    coldest_c: float | None
    hottest_c: float | None
    soc: float | None


def names_in(text: str) -> tuple[str, ...]:
    return tuple(readable(name) for name in text.split(",") if name)


def status_from(reply: list[Line]) -> BoardStatus:
    values = reply[-1].values
    counts = ("starts", "run_s", "trips", "failures", "saves")
    errors = ("bad_frames", "shunt_errors", "restores", "bad_lines")
    return BoardStatus(
        **{name: int(values[name]) for name in counts + errors},
        charged_ah=int(values["charged_mah"]) / 1e3,
        discharged_ah=int(values["discharged_mah"]) / 1e3,
        zero_a=int(values["zero_ua"]) / 1e6,
        offset_a=int(values["offset_ua"]) / 1e6,
        latest_s=int(values["latest_ms"]) / 1e3,
        latched=names_in(values["latched"]),
        notes=tuple(line.values["text"] for line in reply if line.tag == "note"),
    )


def logged_fault_from(line: Line) -> LoggedFault:
    values = line.values

    def whole(name: str) -> int | None:
        return int(values[name]) if name in values else None

    def scaled(name: str, per_unit: float) -> float | None:
        return int(values[name]) / per_unit if name in values else None

    return LoggedFault(
        fault=readable(values["fault"]),
        place=whole("place"),
        start=int(values["start"]),
        time_s=int(values["time_s"]),
        count=int(values["count"]),
        current_a=scaled("current_ma", 1e3),
        lowest_cell=whole("lowest_cell"),
        lowest_v=scaled("lowest_100uv", 1e4),
        highest_cell=whole("highest_cell"),
        highest_v=scaled("highest_100uv", 1e4),
        pack_v=scaled("pack_mv", 1e3),
        coldest_c=scaled("coldest_cdegc", 1e2),
        hottest_c=scaled("hottest_cdegc", 1e2),
        soc=scaled("soc_ppm", 1e6),
    )
