"""Tells a Ctrl-C that someone meant from the same byte in noise: the one that was meant comes alone."""

from micropython import const

_CTRL_C = const(3)
# A bit for each byte that REPL tools send with it: Ctrl-A, Ctrl-B, LF and CR.
_COMPANY = const(1 << 1 | 1 << 2 | 1 << 10 | 1 << 13)
_QUIET_BEFORE_MS = const(500)
_QUIET_AFTER_MS = const(100)
_NOT_HEARD = const(-1)


class CtrlC:
    def __init__(self) -> None:
        self._quiet_ms = _QUIET_BEFORE_MS
        self._since_ms = _NOT_HEARD

    def take(self, byte: int) -> None:
        if byte == _CTRL_C:
            if self._quiet_ms > _QUIET_BEFORE_MS and self._since_ms == _NOT_HEARD:
                self._since_ms = 0
        elif byte > 13 or not _COMPANY >> byte & 1:
            self._quiet_ms, self._since_ms = 0, _NOT_HEARD

    def pressed(self, period_ms: int) -> bool:
        """Call this at the end of each period."""
        if self._quiet_ms <= _QUIET_BEFORE_MS:
            self._quiet_ms += period_ms
        elif self._since_ms != _NOT_HEARD:
            self._since_ms += period_ms
        return self._since_ms > _QUIET_AFTER_MS
