import pytest

from cellgauge._support.errors import UserError
from cellgauge.sim.pico import CLOCK_HZ, Pico
from cellgauge.sim.pico_image import IMAGE_VARIABLE, image_from_environment
from cellgauge.sim.runtimes.base import Host


def run(pico, seconds):
    for _ in range(round(seconds * 20)):
        pico.run_until(pico.now_us + 50_000)
    return pico.serial.read().decode()


def start(image, program):
    pico = Pico(image, {"main.py": b"import machine, time\ntime.sleep(0.2)\n" + program.encode()})
    run(pico, 0.1)
    return pico


def test_without_an_image_the_message_names_the_variable(monkeypatch):
    monkeypatch.delenv(IMAGE_VARIABLE, raising=False)
    with pytest.raises(UserError, match=IMAGE_VARIABLE):
        image_from_environment()


def test_a_mistyped_image_is_refused(tmp_path):
    with pytest.raises(UserError, match="cannot read the image"):
        Pico(tmp_path / "1.24.0", {})


def test_sleep_is_idle_and_work_is_busy(pico_image):
    pico = start(pico_image, "time.sleep(1)\nend = time.ticks_ms() + 20\nwhile time.ticks_ms() < end: pass")
    at_boot = pico.busy_cycles
    run(pico, 1)
    asleep = pico.busy_cycles - at_boot
    run(pico, 0.5)
    assert asleep < 0.001 * CLOCK_HZ
    assert pico.busy_cycles - at_boot == pytest.approx(0.02 * CLOCK_HZ, rel=0.1)


def test_an_output_reads_back_its_level(pico_image):
    program = "pin = machine.Pin(15, machine.Pin.OUT, value=1)\nhigh = pin()\npin(0)\nprint(high, pin())"
    assert run(start(pico_image, program), 0.5).startswith("1 0")


def test_the_watchdog_resets_once_and_files_survive(pico_image):
    program = """
if machine.reset_cause() != machine.WDT_RESET:
    with open("note", "w") as file:
        file.write("kept")
    machine.WDT(timeout=200)
    time.sleep(9)
print("back")
"""
    pico = start(pico_image, program)
    assert "back" in run(pico, 3)
    assert pico.resets == 1
    assert pico.files()["note"] == b"kept"


def test_printing_blocks_while_the_host_does_not_read(pico_image):
    pico = start(
        pico_image, "t = time.ticks_ms()\nprint('x' * 600)\nprint('took', time.ticks_ms() - t, 'ms')"
    )
    pico.serial.set_host(Host.STALLED)
    assert run(pico, 0.4) == ""
    pico.serial.set_host(Host.READING)
    line, took = run(pico, 0.5).splitlines()[:2]
    assert line == "x" * 600
    assert int(took.split()[1]) > 200
