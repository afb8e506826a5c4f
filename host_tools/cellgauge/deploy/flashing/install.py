"""The steps of `cellgauge flash`, in order."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cellgauge._support.errors import UserError
from cellgauge.config import Setup, check_ratings
from cellgauge.deploy.build import Files, board_files
from cellgauge.deploy.build.sources import MAIN
from cellgauge.deploy.flashing import images
from cellgauge.deploy.flashing.chips import CHIPS
from cellgauge.deploy.flashing.disk import Disk
from cellgauge.deploy.flashing.interpreter import check_interpreter
from cellgauge.deploy.flashing.plan import Plan, make_plan
from cellgauge.deploy.flashing.repl import NoRepl, Repl, reconnect, wait_for_port
from cellgauge.deploy.flashing.update import update
from cellgauge.device import STOP_FLAG, Frame, connect, enter_update_mode, find_port
from cellgauge.device.client import NoAnswer

_FIRST_REPORT_S = 30
_REPORTS_TO_WAIT = 5


def stopped_board(port: str | None) -> Repl:
    """The REPL, after running firmware has opened its switches and saved its state."""
    enter_update_mode(find_port(port))
    return reconnect(port)


def resume(repl: Repl) -> None:
    """Start whatever is installed."""
    Disk(repl).remove(STOP_FLAG)
    repl.leave()


@dataclass(frozen=True)
class Installer:
    setup: Setup
    say: Callable[[str], None]
    # None: the one board that is plugged in, under whatever name it has after each restart.
    port: str | None = None
    image: Path | None = None
    drive: Path | None = None
    replace: bool = False
    debug: bool = False

    def run(self) -> Frame:
        """Install, and return the first report that has estimates, or else a later one without."""
        chip = self.setup.board.mcu
        check_ratings(self.setup)
        if self.image:
            images.check_image(self.image, chip, self._needs_ulab)
        files = board_files(self.setup, CHIPS[chip].architecture, self.debug)
        self.say(f"Compiled {len(files)} files, {sum(map(len, files.values())) / 1000:.0f} kB.")
        if self.image:
            self._install_image(self.image, chip)
        repl = reconnect(self.port) if self.image else stopped_board(self.port)
        return self._first_report(self._install_files(files, repl))

    @property
    def _needs_ulab(self) -> bool:
        return self.setup.backend == "ulab"

    def _install_image(self, image: Path, chip: str) -> None:
        if not CHIPS[chip].drive_id:
            enter_update_mode(find_port(self.port))
            images.install_with_esptool(image, chip, wait_for_port(self.port))
            return
        if not images.find_drive(chip, self.drive):
            try:
                repl = stopped_board(self.port)
            except UserError:
                self.say("Plug the board in while holding its BOOTSEL button.")
            else:
                with contextlib.closing(repl):
                    if images.runs_uf2(repl, image):
                        self.say(f"The board already runs {image.name}.")
                        return
                    repl.leave("bootloader")
        images.install_on_drive(image, chip, self.drive)
        self.say(f"Installed {image.name}.")

    def _install_files(self, files: Files, repl: Repl) -> Plan:
        try:
            self.say(f"{repl.port}: {check_interpreter(repl, self.setup.board.mcu, self._needs_ulab)}.")
            disk = Disk(repl)
            plan = make_plan(disk, files, self.replace)
            if self._disable_running_program(disk, plan):
                # Only a reset stops a watchdog that the program armed, and releases its outputs.
                repl.leave()
                repl = reconnect(self.port)
                disk = Disk(repl)
                plan = make_plan(disk, files, self.replace)
            # From here on a power cut starts the old firmware, for as long as that is whole.
            disk.remove(STOP_FLAG)
            self.say(f"Verified the files: {update(disk, plan)}.")
            for note in plan.notes.values():
                self.say(note)
            repl.leave()
            return plan
        except NoRepl:
            raise
        except UserError:
            resume(repl)
            raise
        finally:
            repl.close()

    def _disable_running_program(self, disk: Disk, plan: Plan) -> bool:
        """Keep main.py from running after the next reset. False if it has not run since the last one."""
        if MAIN in plan.backups and self.replace:
            # Another program knows nothing of the stop flag.
            disk.repl.run(f"os.rename({MAIN!r}, {plan.backups[MAIN]!r})")
            self.say(plan.notes[MAIN])
        elif MAIN in plan.present and STOP_FLAG not in disk.names():
            disk.repl.write_file(STOP_FLAG, b"update")
        else:
            return False
        return True

    def _first_report(self, plan: Plan) -> Frame:
        name = wait_for_port(self.port)
        try:
            with connect(name, _FIRST_REPORT_S) as client:
                for _ in range(_REPORTS_TO_WAIT):
                    if (frame := client.next_frame()).cell_soc:
                        break
                return frame
        except NoAnswer as error:
            suspect = f" with your {MAIN}, so the pack is not being watched" if plan.own_main else ""
            raise UserError(
                f"{name}: the firmware is installed but does not report{suspect}. "
                "Run `cellgauge monitor` and restart the board to see what it prints."
            ) from error
