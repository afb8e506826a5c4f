"""Builds the parts from config.json and starts the loop. Only this file imports `machine`."""

import gc
import json
import os
import select
import sys
import time

import machine
import micropython

from bms.board import Board, load
from bms.heap import Heap, forget_constructors, unload
from bms.storage.files import Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from bms.gauge.base import Estimator
    from bms.loop import Loop
    from bms.outputs.base import Output

CONFIG_VERSION = 2
# Collecting this often lets what lasts fill the gaps, and keeps the rest of the heap in one piece.
_GARBAGE_WHILE_BUILDING_BYTES = 12_000
# The ports differ in what these have.
_gc: "Any" = gc
_machine: "Any" = machine
_interpreter: "Any" = micropython


class App:
    """What an owner's `add_parts` is given: `add(part)`, and the `board` with its buses."""

    def __init__(self, board: "Board", add: "Callable[[Output], None]") -> None:
        self.board, self.add = board, add


def run(add_parts: "Callable[[App], None] | None" = None) -> None:
    """Run the BMS. Returns only if the board is to stay stopped."""
    _interpreter.kbd_intr(-1)  # the console tells a Ctrl-C from a byte of noise, and MicroPython cannot
    try:
        try:
            loop = _build(add_parts)
        except Exception:
            # One more try, in case it was passing. Endless tries would keep a broken install in place.
            if _machine.reset_cause() != _machine.WDT_RESET:
                _machine.WDT(timeout=1000)
            raise
        finally:
            _gc.threshold(-1)
        if loop:
            globals().pop("_build")
            # Estimators start again, and an owner's part may use a driver.
            forget_constructors("app", "gauge", "methods", "shunts")
            # After an exception nothing feeds the watchdog, so it restarts the board.
            loop.run(_machine.Timer(-1 if sys.platform == "rp2" else 0), _machine.WDT)
            _machine.reset()  # the one way to stop the watchdog
    finally:
        _interpreter.kbd_intr(3)


def _build(add_parts: "Callable[[App], None] | None") -> "Loop | None":
    """What needs a large block comes first. What no part keeps of `config` is freed."""
    heap = Heap(gc.collect)
    _gc.threshold(_GARBAGE_WHILE_BUILDING_BYTES)
    with open("config.json") as file:
        config = json.load(file)
    if config["version"] != CONFIG_VERSION:
        raise ValueError("config.json is for another version of the firmware: run `cellgauge flash` again")
    if " W " in getattr(sys.implementation, "_machine", ""):
        config["power"]["usb_sense"] = None  # a Pico W gives that pin to its radio
    board = Board(machine, time, sys.platform)
    # An ESP32's pins keep their levels through a watchdog reset.
    for name in "charge", "discharge", "precharge":
        if config["switches"][name] is not None:
            board.output_pin(config["switches"][name], 0)
    for gpio, level in config["idle_pins"]:
        board.output_pin(gpio, level)
    files = Files(open, os.remove)
    if files.stay_stopped():
        print("cellgauge is stopped, with its switches open. `cellgauge resume` starts it.")
        return None
    estimator = _build_estimator(config)
    from bms.estimation.runner import EstimatorRunner
    from bms.link.port import Port
    from bms.outputs.stream import Stream
    from bms.state import State

    state = State(config["cells"], len(config["thermistors"]["inputs"]))
    port = Port(sys.stdin, sys.stdout, select, time)
    stream = Stream(state, port)  # early, since its buffer is the largest
    from bms.control.balancing import Balancer
    from bms.idle import Idler
    from bms.link.commands import Commands
    from bms.loop import Loop
    from bms.outputs.base import Outputs
    from bms.power import Power
    from bms.protection.protection import Protection
    from bms.scheduler import Scheduler
    from bms.sensors import Sensors
    from bms.storage.restore import count_start, restore
    from bms.storage.saver import StateSaver
    from bms.storage.slots import Slots

    board.open_buses(config)
    slots = Slots(files)
    record = restore(config, state, files, slots)
    scheduler = Scheduler(config, state, time)
    sensors = Sensors(config, state.readings, board)
    protection = Protection(config, state, sensors.monitor, board)
    balancer = Balancer(config, state, sensors.monitor, board.clock)
    runner = EstimatorRunner(config, state, estimator, sensors, balancer, scheduler, heap)
    saver = StateSaver(state, slots, record, runner, sensors, heap)
    outputs = Outputs(state, scheduler)
    power = Power(state, protection, balancer, outputs, saver, files, scheduler)
    idler = Idler(config, state, sensors, scheduler, power, board)
    serviced = sensors, protection, runner, saver
    commands = Commands(config, state, port, stream.outbox, power, idler.wake, scheduler, heap, serviced)
    sensors.offset_ua, runner.memory = record.zero_ua, record.memory
    protection.restore(record.latched)
    if not count_start(state, saver, files, _machine.reset_cause() == _machine.WDT_RESET):
        sensors.sample()  # writes the monitors' configuration, and so ends any bleeding
        print("cellgauge keeps failing, and stays stopped with its switches open.", *state.notes)
        return None
    unload("bms.storage.restore")
    for module in config["parts"]:
        outputs.bundled.append(load(module).build(config, board, state))
    if add_parts:
        outputs.add_later(lambda: add_parts(App(board, outputs.owned.append)))
    return Loop(state, scheduler, heap, serviced, balancer, outputs, stream, commands, power, idler)


def _build_estimator(config: "dict[str, Any]") -> "Estimator | None":
    """Before all else, while the heap still has room for its code in one piece."""
    from bms.gauge.base import load as load_estimator

    gc.collect()
    try:
        return load_estimator(config["estimator"]["module"], config["estimator"]["model"], config["cells"])
    except Exception:
        return None  # the runner tries again, and reports why not
    finally:
        gc.collect()
