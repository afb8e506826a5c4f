"""Helpers for the tests of the loop, its commands and its saved state."""

from itertools import pairwise

from bms.storage.files import STATE_FILES

_LOOK_S = 0.01


def started(rig):
    """Run until the switches are closed and a report has said so."""
    rig.run_until(lambda: rig.frames and rig.frame.discharge_on and rig.frame.cell_soc, within_s=10)
    return rig


def restarted(rig, off_s=0.5):
    """Cut the power, and return the first estimate afterwards."""
    rig.cut_power(off_s)
    rig.run(off_s)
    rig.frames.clear()
    rig.run_until(lambda: rig.frames and rig.frame.cell_soc, within_s=10)
    return rig.frame


def is_safe(rig):
    return not (rig.switches.charge or rig.switches.discharge or rig.switches.precharge or rig.bleeding)


def notices(rig):
    return [event.text for event in rig.events if event.kind == "notice"]


def saved_files(rig):
    disk, found = rig.runtime.flash.mount(), {}
    for name in set(STATE_FILES) & set(disk.listdir("/")):
        with disk.open(name, "rb") as file:
            found[name] = file.read()
    return found


def longest_gap_s(rig, duration_s):
    """Run, and return the longest that the chips saw between two measurements of the cells."""
    monitors, times_s = rig.hardware.monitors, [rig.now_s]
    while rig.now_s < times_s[0] + duration_s:
        conversions = monitors.cell_conversions
        rig.run(_LOOK_S)
        if monitors.cell_conversions > conversions:
            times_s.append(rig.now_s)
    return max(later - earlier for earlier, later in pairwise([*times_s, rig.now_s]))
