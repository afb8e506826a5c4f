import random

import pytest

from bms.link.arguments import integer
from bms.link.console import Console
from bms.link.outbox import Outbox
from cellgauge.device.lines import encode
from support.link import BoardSide, lines_in


class Bench:
    def __init__(self):
        self.port = BoardSide()
        self.outbox = Outbox(self.port, 200, 200)
        self.added = []
        self.console = Console(self.port, self.outbox, self.port, ("list",), self.run)

    def run(self, command, arguments):
        if command == "list":
            return (f"item n={n}" for n in range(300))
        self.added.append(integer(arguments, "n", 0, 9))
        return [f"ok total={sum(self.added)}"]

    def exchange(self, data=b"", duration_ms=2000):
        self.port.incoming += data
        self.port.outgoing.clear()
        self.console.serve(self.port.ticks_ms() + duration_ms)
        return lines_in(self.port.outgoing)


@pytest.fixture
def bench():
    return Bench()


def test_an_action_is_answered_with_its_id(bench):
    [reply] = bench.exchange(encode("add", {"id": 7, "n": 3}))
    assert (reply.tag, reply.values) == ("ok", {"id": "7", "total": "3"})


def test_a_repeat_is_answered_again_but_done_once(bench):
    command = encode("add", {"id": 7, "n": 3})
    assert bench.exchange(command) == bench.exchange(command)
    bench.exchange(encode("add", {"id": 8, "n": 3}))
    assert bench.added == [3, 3]


@pytest.mark.parametrize("arguments", [{}, {"n": 10}, {"n": "x"}, {"n": "1,2"}, {"n": ""}])
def test_bad_arguments_are_refused(bench, arguments):
    [reply] = bench.exchange(encode("add", arguments))
    assert reply.tag == "error"
    assert not bench.added


def test_a_reply_longer_than_the_outbox_arrives_whole(bench):
    *items, last = bench.exchange(b"$list\r")
    assert [item.values["n"] for item in items] == [str(n) for n in range(300)]
    assert last.values == {"lines": "300"}


def test_no_damaged_action_is_obeyed(bench):
    command = encode("add", {"n": 3})
    for place in range(len(command) - 1):
        bench.exchange(command[:place] + b"\n", 10)
        for bit in range(8):
            flipped = bytearray(command)
            flipped[place] ^= 1 << bit
            bench.exchange(flipped, 10)
    bench.exchange(encode("add", {"n": "0" * 200}))
    assert not bench.added
    bench.exchange(command[:5] + command)
    assert bench.added == [3]


def test_a_flood_does_not_hold_up_the_loop(bench):
    assert not bench.exchange(random.Random(0).randbytes(50_000), 90)
    assert bench.port.now_ms < 100


def test_an_unread_port_drops_whole_lines_and_counts_them(bench):
    bench.port.room = 100
    for number in range(200):
        bench.outbox.send(f"line n={number}")
        bench.console.serve(bench.port.ticks_ms() + 100)
    assert bench.port.now_ms == pytest.approx(200 * 100, abs=10)
    bench.port.room = 10**9
    bench.console.serve(bench.port.ticks_ms() + 1000)
    received = lines_in(bench.port.outgoing)
    assert 0 < bench.outbox.dropped == 200 - len(received)
