"""The `cpython` and `micropython` runtimes, under small programs of the test's own and under the firmware."""

import textwrap

import pytest

from cellgauge.sim.runtimes.base import Host
from support.rig import Rig

pytestmark = pytest.mark.parametrize("runtime", ["cpython", "micropython"])


def running(runtime, program):
    source = "import gc, machine, os, select, sys, time\n" + textwrap.dedent(program)
    return Rig(runtime, edit=lambda _files: {"main.py": source.encode()})


def printed(rig):
    return [event.text for event in rig.events if event.kind == "chatter"]


def test_the_firmware_reports_the_packs_true_readings(runtime):
    with Rig(runtime, series=7) as rig:
        rig.run(1)
        rig.pack.forced_a = -2.0
        rig.run(3)
        assert rig.frame.cell_voltage_v == pytest.approx(rig.pack.cell_v, abs=0.005)
        assert rig.frame.current_a == pytest.approx(-2.0, abs=0.02)
        assert rig.frame.cell_soc == pytest.approx(rig.pack.cells.soc, abs=0.05)
        assert rig.client.describe().cells == 7
        assert rig.runtime.exits == []


def test_ticks_wrap_at_2_to_the_30(runtime):
    program = """
        before = time.ticks_ms()
        time.sleep_ms(1000)
        print(time.ticks_ms() < before, time.ticks_diff(time.ticks_ms(), before))
    """
    with running(runtime, program) as rig:
        rig.runtime.first_tick_us = (2**30 - 500) * 1000
        rig.run(2)
        assert printed(rig) == ["True 1000"]


def test_a_timer_calls_back_during_waits_but_not_inside_its_own_callback(runtime):
    program = """
        calls = []
        def tick(timer):
            calls.append(time.ticks_diff(time.ticks_ms(), start))
            time.sleep_ms(150 if len(calls) == 2 else 1)
        start = time.ticks_ms()
        machine.Timer(-1, period=100, callback=tick)
        time.sleep_ms(550)
        print(calls)
    """
    with running(runtime, program) as rig:
        rig.run(1)
        assert printed(rig) == ["[100, 200, 400, 500]"]


def test_a_pause_holds_up_the_wait_that_it_falls_in(runtime):
    program = """
        start = time.ticks_ms()
        time.sleep_ms(100)
        print(time.ticks_diff(time.ticks_ms(), start))
    """
    with running(runtime, program) as rig:
        rig.run(0.195)
        rig.runtime.hold_up(9000)
        rig.run(1)
        assert printed(rig) == ["104"]


def test_pins_outlast_an_exception_until_the_watchdog_resets(runtime):
    program = """
        print(machine.reset_cause() == machine.WDT_RESET)
        if machine.reset_cause() != machine.WDT_RESET:
            machine.WDT(timeout=1000)
            machine.Pin(10, machine.Pin.OUT, value=1)
            raise ValueError("on purpose")
    """
    with running(runtime, program) as rig:
        rig.run(1)
        assert rig.switches.charge and "ValueError: on purpose" in printed(rig)
        rig.run(0.5)
        assert not rig.switches.charge
        assert printed(rig)[-1].endswith("True")


def test_nothing_that_firmware_tries_after_a_power_cut_has_any_effect(runtime):
    program = """
        print(os.listdir())
        try:
            time.sleep(10)
        finally:
            machine.Pin(10, machine.Pin.OUT, value=1)
            open("late", "w").close()
    """
    with running(runtime, program) as rig:
        rig.run(1)
        rig.cut_power(1)
        rig.run(2)
        assert not rig.switches.charge
        assert printed(rig) == ["[]", "[]"]


def test_a_file_is_kept_only_once_closed(runtime):
    program = """
        print([open(name, "rb").read() for name in sorted(os.listdir())])
        with open("a", "wb") as file:
            file.write(b"kept")
        open("b", "wb").write(b"lost")
        try:
            open("c")
        except OSError as error:
            print(error.errno)
        time.sleep(10)
    """
    with running(runtime, program) as rig:
        rig.run(1)
        rig.cut_power()
        rig.run(1)
        assert printed(rig) == ["[]", "2", "[b'kept', b'']", "2"]


def test_printing_to_an_unread_port_blocks_and_loses_text(runtime):
    program = """
        start = time.ticks_ms()
        sys.stdout.write("x" * 300)
        blocked = time.ticks_diff(time.ticks_ms(), start)
        time.sleep(1)
        print("", blocked)
    """
    with running(runtime, program) as rig:
        rig.host = Host.STALLED
        rig.run(1)
        assert rig.read() == b""
        rig.host = Host.READING
        rig.run(1)
        assert rig.read().startswith(b"x" * 256 + b" 500\r\n")


def test_ctrl_c_interrupts_unless_it_is_turned_off(runtime):
    program = """
        import micropython
        try:
            time.sleep(10)
        except KeyboardInterrupt:
            print("interrupted")
        micropython.kbd_intr(-1)
        byte = bytearray(1)
        sys.stdin.buffer.readinto(byte)
        print(byte[0])
    """
    with running(runtime, program) as rig:
        for _ in range(3):
            rig.run(0.5)
            rig.write(b"\x03")
        assert printed(rig) == ["interrupted", "3"]


def test_garbage_is_collected_while_main_runs_and_live_objects_survive(runtime):
    program = """
        from ulab import numpy as np
        def churn():
            kept = [str(number) for number in range(100)]
            for _ in range(1200):
                np.zeros(50_000)
                time.sleep_ms(50)
            return kept
        print(sum(map(int, churn())), np.zeros(8).size)
        if sys.implementation.name == "micropython":
            del sys.modules["gc"]
            import gc
            assert gc.mem_alloc() < 50_000_000
    """
    with running(runtime, program) as rig:
        rig.run(61)
        assert (printed(rig)[0], rig.runtime.exits) == ("4950 8", [""])
