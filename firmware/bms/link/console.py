"""Serves the port in the time that the loop has left over: commands in, replies and reports out."""

from micropython import const

from bms.link.ctrl_c import CtrlC
from bms.link.inbox import Inbox
from bms.link.wire import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

    from bms.link.outbox import Outbox
    from bms.link.port import Port

    Arguments = dict[str, str]
    # Returns the lines of the reply. If the last is not an `ok` line, a bare one follows.
    Handler = Callable[[str, Arguments], Iterable[str]]

_STALLED_WAIT_MS = const(5)
_READS_AT_ONCE = const(32)


class Refusal(Exception):
    """A command that cannot be carried out. Nothing has changed."""


class Console:
    """`queries` change nothing and so need no checksum. Every other command does."""

    def __init__(
        self,
        port: "Port",
        outbox: "Outbox",
        clock: "Any",
        queries: "tuple[str, ...]",
        handler: "Handler",
    ) -> None:
        self.inbox = Inbox([name.encode() for name in queries])
        self.ctrl_c = CtrlC()
        # Whether the last `serve` took a byte.
        self.heard = False
        self._port = port
        self._outbox = outbox
        self._clock = clock
        self._queries = queries
        self._handler = handler
        self._reply: Iterator[str] | None = None
        self._last_action = ""
        self._last_action_reply: list[str] = []

    def serve(self, until_ms: int, linger: bool = True) -> None:
        """Return at `until_ms`, whatever the host does. Even when late, do one small piece of work.

        Unless it is to `linger`, it returns as soon as there is nothing to do.
        """
        self.heard = False
        outbox = self._outbox
        while True:
            left_ms = max(self._clock.ticks_diff(until_ms, self._clock.ticks_ms()), 0)
            if self._reply is not None and outbox.is_empty():
                self._continue_reply(self._reply)
            if outbox.is_empty():
                if not self._receive(left_ms if linger or self.heard else 0):
                    return
            else:
                self._receive(0 if outbox.flush_some() else min(left_ms, _STALLED_WAIT_MS))
            if not left_ms:
                return

    def _receive(self, wait_ms: int) -> bool:
        """False if the whole wait brought nothing."""
        for count in range(_READS_AT_ONCE):
            byte = self._port.read(0 if count else wait_ms)
            if byte < 0:
                return count > 0
            self.heard = True
            self.ctrl_c.take(byte)
            line = self.inbox.take(byte)
            if line is not None:
                self._obey(line)
                break
        return True

    def _obey(self, line: str) -> None:
        words = line.split(" ")
        arguments = {}
        for word in words[1:]:
            name, _, value = word.partition("=")
            arguments[name] = value
        label = " id=" + printable(arguments["id"][:10]) if "id" in arguments else ""
        try:
            lines = self._run(words[0], arguments, line)
        except Refusal as refusal:
            self._reply = iter(("error" + label + " text=" + printable(str(refusal)),))
        else:
            self._reply = _labelled(lines, label)

    def _run(self, command: str, arguments: "Arguments", line: str) -> "Iterable[str]":
        if command in self._queries:
            return self._handler(command, arguments)
        # The host repeats a command whose reply it missed. It must not take effect twice.
        if line != self._last_action or "id" not in arguments:
            self._last_action_reply = list(self._handler(command, arguments))
            self._last_action = line
        return self._last_action_reply

    def _continue_reply(self, reply: "Iterator[str]") -> None:
        for line in reply:
            self._outbox.send(line)
            return
        self._reply = None


def _labelled(lines: "Iterable[str]", label: str) -> "Iterator[str]":
    """Each line with the command's id, then an `ok` that counts them, to show if one was lost."""
    count = 0
    results = ""
    for line in lines:
        tag, space, rest = line.partition(" ")
        if tag == "ok":
            results = space + rest
        else:
            count += 1
            yield tag + label + space + rest
    yield "ok" + label + (" lines=%d" % count if count else "") + results
