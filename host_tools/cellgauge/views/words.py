"""Figures and faults as people read them."""

UNKNOWN = "--"


def figure(value: float | None, style: str, scale: float = 1.0) -> str:
    """`style` is a format such as "6.2f". A value that is not known takes the same width."""
    if value is None or value != value:
        return UNKNOWN.rjust(len(format(0.0, style.partition(".")[0] + ".0f")))
    return format(value * scale, style)


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def duration(time_s: float) -> str:
    minutes = round(time_s / 60)
    if time_s < 90:
        return f"{time_s:.0f} s"
    if minutes < 60:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes < 48 * 60 else f"{minutes / 1440:.1f} days"


def fault(name: str) -> str:
    return name.replace("_", " ")
