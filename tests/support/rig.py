"""A virtual board for tests: the real firmware, with the plant's truth beside what the firmware says.

with Rig(series=7, soc=0.5) as rig:
    rig.pack.load_a = 3
    rig.run(5)
    rig.fault("open-wire:3")
    rig.run_until(lambda: not rig.switches.discharge, within_s=10)
"""

import json
from dataclasses import replace

from cellgauge.config import Board, load_board, make_setup
from cellgauge.deploy.build.files import compiled, program_of
from cellgauge.device import Client, Frame, LineParser
from cellgauge.sim.board import BoardPort, VirtualBoard
from cellgauge.sim.faults import parse_fault
from cellgauge.sim.playback import configured, paced
from support.cells import simple_profile

__all__ = ["Rig", "board_with", "configured", "paced", "replacing"]

_BOARD_OPTIONS = ("log", "soc", "spread", "true_cell", "seed", "bare", "edit")


def board_with(name="pico", **sections):
    """A bundled board with some settings changed, as in `board_with(shunt={"chip": "ina229"}, i2c=None)`."""
    settings = load_board(name).model_dump()
    for section, new in sections.items():
        settings[section] = (settings[section] or {}) | new if isinstance(new, dict) else new
    return Board.model_validate(settings)


def replacing(path, old, new):
    """An `edit` that breaks the firmware on purpose. It fails if the text to replace has gone."""

    def edit(files):
        if path not in files:  # linked and compiled, for the emulated Pico
            sources = program_of(json.loads(files["config.json"]), debug=True).sources
            assert sum(old in source for source in sources.values()) == 1, f"no one file has {old!r}"
            return files | compiled(
                {name: text.replace(old, new) for name, text in sources.items()}, "armv6m"
            )
        assert old.encode() in files[path], f"{path} no longer has {old!r}"
        return files | {path: files[path].replace(old.encode(), new.encode())}

    return edit


class Rig(VirtualBoard):
    """Takes `VirtualBoard`'s options and a pack file's settings. It keeps all that the board sends."""

    def __init__(self, runtime="cpython", board="pico", cell=None, **settings):
        options = {name: settings.pop(name) for name in _BOARD_OPTIONS if name in settings}
        super().__init__(make_setup(board, cell or simple_profile(), **settings), runtime, **options)
        self.frames, self.events = [], []
        self.client = Client(BoardPort(self))
        self._parser = LineParser()
        self._unread = b""

    def run(self, duration_s):
        """Returns the frames that came meanwhile."""
        known = len(self.frames)
        super().run(duration_s)
        self._unread = super().read()
        for item in self._parser.feed(self._unread):
            (self.frames if isinstance(item, Frame) else self.events).append(item)
        return self.frames[known:]

    def read(self):
        """The bytes of the last `run`."""
        data, self._unread = self._unread, b""
        return data

    def run_until(self, condition, within_s, step_s=0.05):
        """Returns how long it took, and fails the test if that is too long."""
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < within_s, f"not within {within_s} s; last frame: {self.frames[-1:]}"
            self.run(step_s)
        return self.now_s - start_s

    def fault(self, text):
        """Cause a fault as `--fault` spells it. Its time counts from now, and is now if left out."""
        fault = parse_fault(text)
        replace(fault, start_s=self.now_s + (fault.start_s if "@" in text else 0)).schedule(self)
        self.run(0)

    @property
    def frame(self):
        return self.frames[-1]

    @property
    def switches(self):
        """Where the switches really are."""
        return self.pack.switches

    @property
    def bleeding(self):
        """The cells, from 1, whose bleeders really are on."""
        return [
            chip.inputs.first_cell + place + 1
            for chip in self.hardware.monitors.chips
            for place, channel in enumerate(chip.inputs.channels)
            if chip.bleeders >> channel & 1
        ]
