"""What a runtime is to the rest of the virtual board."""

from abc import ABC, abstractmethod
from enum import Enum


class Host(Enum):
    """What the computer at the other end of the USB cable is doing."""

    READING = "reading"
    STALLED = "has the port open but does not read"
    ABSENT = "does not have the port open"


class Runtime(ABC):
    """A microcontroller with the firmware in its flash. Simulated time passes only in `run_until`.

    A runtime's module has `start(hardware: Hardware, setup: Setup) -> Runtime`.
    """

    host = Host.READING

    @abstractmethod
    def run_until(self, time_us: int) -> None:
        """Run, through any resets, until the hardware's clock has reached `time_us`."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send to the board's serial port."""

    @abstractmethod
    def read(self) -> bytes:
        """What the board has sent since the last call."""

    @abstractmethod
    def restart(self) -> None:
        """Stop dead, as in a power cut, and boot again in the next `run_until`. The flash is kept."""

    @abstractmethod
    def close(self) -> None: ...
