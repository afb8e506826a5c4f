"""A board that is running, with its watchdog armed and its switches closed, is updated safely."""

import contextlib
import itertools

import pytest

from cellgauge.config import make_setup
from cellgauge.deploy.build import board_files
from cellgauge.deploy.flashing import install
from cellgauge.deploy.flashing.repl import NoRepl
from cellgauge.sim.pack import Switches
from cellgauge.sim.pty import serve
from support.cells import simple_profile
from support.folder_repl import FolderRepl, files_in, put_files
from support.rig import Rig

ALL_OPEN = Switches(False, False, False)
NEW = make_setup("pico", simple_profile(), series=4, limits={"cell_min_v": 3.0})
TOLD_SOC = 0.77


class RigRepl(FolderRepl):
    """The prompt of a rig's board. Each write takes longer than the watchdog would allow."""

    def __init__(self, rig, root, steps_until_cut):
        super().__init__(root, steps_until_cut)
        self._rig, self._boots = rig, rig.runtime.boots
        assert len(rig.runtime.exits) > 0, "the firmware is still running"
        flash = rig.runtime.flash.mount()
        put_files(
            root, rig.runtime.code | {name: flash.open(name, "rb").read() for name in flash.listdir("/")}
        )

    def _step(self, path):
        self._rig.run(1.5)
        assert self._rig.runtime.boots == self._boots, "the watchdog fired"
        assert self._rig.switches == ALL_OPEN and not self._rig.bleeding
        return super()._step(path)

    def leave(self, how="reset"):
        files, runtime = files_in(self.root), self._rig.runtime
        self._rig.cut_power()
        runtime.code = {"main.py": b""} | {path: code for path, code in files.items() if path.endswith(".py")}
        runtime.flash.power_lost = False
        flash = runtime.flash.mount(blank=True)
        for name in (path for path in files if "/" not in path and not path.endswith(".py")):
            with flash.open(name, "wb") as file:
                file.write(files[name])


def flash_hosted(rig, root, monkeypatch, steps_until_cut=None):
    """The real installer, with the rig in place of a serial port."""
    repls = []

    def stop(_port):
        rig.client.stop()
        rig.run(2)

    def reconnect(_port):
        repls.append(RigRepl(rig, root, steps_until_cut))
        return repls[-1]

    def new_files(setup, *_options):
        files = board_files(setup, "cpython")
        return files | {"bms/loop.py": files["bms/loop.py"] + b"# new\n"}

    monkeypatch.setattr(install, "find_port", str)
    monkeypatch.setattr(install, "wait_for_port", str)
    monkeypatch.setattr(install, "enter_update_mode", stop)
    monkeypatch.setattr(install, "reconnect", reconnect)
    monkeypatch.setattr(install, "board_files", new_files)
    monkeypatch.setattr(install, "check_interpreter", lambda *_: "CPython")
    monkeypatch.setattr(install, "connect", lambda *_: contextlib.nullcontext(rig.client))
    try:
        return install.Installer(NEW, say=len, port="rig").run()
    except NoRepl:
        repls[-1].leave()
        raise


def bring_into_use(rig):
    rig.run_until(lambda: rig.switches == Switches() and rig.frames and rig.frame.cell_soc, within_s=10)
    assert rig.client.set_soc(TOLD_SOC) == pytest.approx([TOLD_SOC] * 4, abs=0.001)


def test_a_cut_at_any_step_leaves_one_whole_firmware_with_its_state_or_a_safe_stop(tmp_path, monkeypatch):
    outcomes = []
    for steps in itertools.count():
        with Rig(series=4) as rig:
            bring_into_use(rig)
            old_config = board_files(rig.setup, "cpython")["config.json"]
            try:
                frame = flash_hosted(rig, tmp_path / str(steps), monkeypatch, steps)
            except NoRepl:
                frame = None
            files, frames = files_in(tmp_path / str(steps)), rig.run(4)
            if "main.py" not in files or "stopped" in files:
                outcomes.append("stopped")
                assert rig.switches == ALL_OPEN and not frames
                continue
            is_new = files["bms/loop.py"].endswith(b"# new\n")
            outcomes.append("new" if is_new else "old")
            assert (files["config.json"] != old_config) == is_new
            assert rig.switches == Switches()
            assert frames[-1].cell_soc == pytest.approx([TOLD_SOC] * 4, abs=0.001)
            if frame:
                break
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == ["stopped", "old", "stopped", "new"]


def test_through_mpremote_on_the_emulated_pico(pico_image):
    with Rig("rp2040", series=4) as rig:
        bring_into_use(rig)
        pico, changes, said = rig.runtime.pico, len(rig.hardware.switch_history), {}

        def say(text):
            said[text.split()[0]] = pico.resets, len(rig.hardware.switch_history), rig.switches

        with serve(rig, speed=None) as port:
            frame = install.Installer(NEW, say, port).run()
        # One reset, into update mode. From then until the files were in place, no reset and no switch moved.
        assert said[f"{port}:"] == said["Verified"] and said["Verified"][::2] == (1, ALL_OPEN)
        assert said["Verified"][1] > changes
        assert pico.files()["config.json"] == board_files(NEW, "armv6m")["config.json"]
        assert frame.cell_soc == pytest.approx([TOLD_SOC] * 4, abs=0.001)
