"""Wherever the power fails in a save, the old state or the new one loads."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

from bms.storage.files import Files
from bms.storage.record import encode
from bms.storage.restore import load
from bms.storage.slots import Slots
from cellgauge.sim.flash import Flash, OpenFiles
from cellgauge.sim.runtimes.guest.files import File
from support.rig import Rig
from support.spine import notices, restarted, saved_files, started


@pytest.fixture(scope="module")
def state():
    """Both files of a board that has estimates and a fault to keep."""
    with Rig(series=24) as rig:
        started(rig).fault("low-cell:1+3s")
        rig.run(6)
        return saved_files(rig)


class Littlefs:
    """Files as MicroPython opens them: unbuffered, and failing with OSError."""

    def __init__(self, flash):
        self._open = OpenFiles(flash)

    def open(self, name, mode):
        return File(SimpleNamespace(file=self._open.call), name, mode)


def load_and_save(flash):
    files = Files(Littlefs(flash).open, None)
    slots = Slots(files)
    record = load(files, slots)
    before = b"".join(encode(record, slots.serial))
    record.starts += 1
    record.memory.soc_ppm[23] -= 5000
    return before, b"".join(encode(record, slots.serial + 1)), slots.save_in_steps(record)


def test_a_cut_at_every_byte_that_reaches_the_flash(state):
    flash = Flash()
    disk = flash.mount(blank=True)
    for name, content in state.items():
        with disk.open(name, "wb") as file:
            file.write(content)
    image, outcomes = bytes(flash.buffer), []
    while "new" not in outcomes[-1:] or flash.cut_at_byte is None:
        flash.buffer[:], flash.power_lost = image, False
        old, new, steps = load_and_save(flash)
        flash.cut_at_byte = flash.bytes_written + len(outcomes)
        with suppress(OSError):
            list(steps)
        flash.power_lost = False
        outcomes.append({old: "old", new: "new"}[load_and_save(flash)[0]])
    assert len(outcomes) > len(new) and outcomes[0] == "old"
    assert outcomes == sorted(outcomes, reverse=True)


def test_a_file_system_that_keeps_half_a_file_or_flips_a_bit(state):
    def serial_loaded(files):
        slots = Slots(None)
        load(SimpleNamespace(read=files.get), slots)
        return slots.serial

    newest = serial_loaded(state)
    name = next(name for name in state if serial_loaded({name: state[name]}) == newest)
    for at in range(len(state[name])):
        flipped = bytearray(state[name])
        flipped[at] ^= 1 << at % 8
        for damaged in (state[name][:at], bytes(flipped)):
            assert serial_loaded(state | {name: damaged}) == newest - 1


def test_the_board_carries_on_after_each_cut():
    with Rig(series=12) as rig:
        started(rig).run(2)
        flash = rig.runtime.flash
        for starts, byte in enumerate([0, 1, 100, 255, 256, 400, 511], 2):
            before = rig.frame
            flash.cut_at_byte = flash.bytes_written + byte
            rig.client.zero_current()
            rig.run_until(lambda: flash.cut_at_byte is None, within_s=2)
            rig.run(4)
            assert rig.client.status().starts == starts
            assert rig.frame.cell_soc == pytest.approx(before.cell_soc, abs=0.01)
        assert not notices(rig)


def test_a_state_that_is_all_damaged_is_dropped_with_a_notice(state):
    damaged = {name: content[:-1] for name, content in state.items()}
    with Rig(series=24, edit=lambda files: files | damaged) as rig:
        assert started(rig).client.status().notes == ("The saved state was dropped: it is damaged.",)
        restarted(rig)
        assert rig.client.status().starts == 2
