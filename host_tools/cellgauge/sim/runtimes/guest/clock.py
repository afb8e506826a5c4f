"""The `time` module, with ticks that wrap as they do on a board, and the timer that runs off it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_PERIOD = 1 << 30


class Timer:
    """Periodic. Code takes no time here, so its callback can run only while the firmware sleeps."""

    time: "Any"

    def __init__(self, _number: int, **settings: "Any") -> None:
        if settings:
            self.init(**settings)

    def init(self, period: int, callback: "Any") -> None:
        self.period_us, self.callback = period * 1000, callback
        self.due_us = self.time.uptime_us() + self.period_us
        self.time.timer = self

    def deinit(self) -> None:
        self.time.timer = None


class Time:
    def __init__(self, mcu: "Any") -> None:
        self._mcu = mcu
        self.timer: Timer | None = None
        self._in_callback = False

    def uptime_us(self) -> int:
        self._mcu.wait(1)  # so that a loop that only watches the clock still ends
        return self._mcu.uptime_us()

    def ticks_us(self) -> int:
        return self.uptime_us() % _TICKS_PERIOD

    def ticks_ms(self) -> int:
        return self.uptime_us() // 1000 % _TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        if not -_TICKS_PERIOD // 2 < delta < _TICKS_PERIOD // 2:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) % _TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def sleep_us(self, duration: int) -> None:
        mcu, timer = self._mcu, self.timer
        end_us = mcu.uptime_us() + duration
        if not timer or timer.due_us > end_us:
            mcu.wait(duration if duration > 0 else 0)
            return
        while (timer := self.timer) and timer.due_us <= end_us and not self._in_callback:
            mcu.wait(max(timer.due_us - mcu.uptime_us(), 0))
            self._in_callback = True
            try:
                timer.callback(timer)
            finally:
                self._in_callback = False
            timer.due_us += timer.period_us * (1 + (mcu.uptime_us() - timer.due_us) // timer.period_us)
        mcu.wait(max(end_us - mcu.uptime_us(), 0))

    def sleep_ms(self, duration: int) -> None:
        self.sleep_us(duration * 1000)

    def sleep(self, duration: float) -> None:
        self.sleep_us(int(duration * 1_000_000))
