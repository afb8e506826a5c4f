"""The one record that the parts read and write. Each field has one writer, which its heading names.

Values are integers in the unit that ends their name. Cells and thermistors count from 0.
"""

from array import array

from micropython import const

from bms.coulomb_counter import CoulombCounter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.estimation.pack import PackFigures
    from bms.gauge.base import Estimator

ROOM_CDEGC = const(2500)
_NOTICES_KEPT = const(4)


class Readings:
    """The latest sample. A value that could not be measured keeps its last good one, and is flagged."""

    def __init__(self, cells: int, probes: int) -> None:
        self.dt_ms = 0
        # Before that, since the last full sample: the time in which only the current was read.
        self.skipped_ms = 0
        self.cell_100uv = array("H", [0] * cells)
        self.total_100uv = 0
        self.cells_ok = False
        # A bit for each monitor whose cells, or whose thermistors, are not from this sample.
        self.stale_cell_chips = 0
        self.stale_probe_chips = 0
        # Taken together with the cell voltages. Positive charges.
        self.current_ma = 0
        self.current_ok = False
        self.saturated = False
        # Since the sample before, with no rounding lost.
        self.charge_uas = 0
        self.mean_ma = 0
        # The current keeps changing within a period. The sum of the cells swings by up to this much.
        self.rippling = False
        self.swing_100uv = 0
        # At the shunt converter; zero if it is not wired.
        self.pack_mv = 0
        self.probe_cdegc = array("i", [ROOM_CDEGC] * probes)
        self.probes_ok = False
        # They were not read in the period before this one.
        self.probes_late = False
        # The first thermistor that reads open, and the first that reads shorted; else -1.
        self.open_probe = -1
        self.shorted_probe = -1


class State:
    def __init__(self, cells: int, probes: int) -> None:
        # Sensors.
        self.readings = Readings(cells, probes)
        # The loop. `mode` is "starting", "running", "fault" or "hil".
        self.counter = CoulombCounter()
        self.mode = "starting"
        self.all_warnings = 0
        # The scheduler: reports so far, and the most that a period has begun after its time.
        self.reports = self.latest_ms = 0
        # Protection. A mask has a bit for each fault of the catalogue. A pending fault's delay is running.
        self.faults = self.pending = self.latched = self.warnings = 0
        self.fault_places = array("i")
        self.switches_fitted = self.charge_on = self.discharge_on = self.precharge_on = False
        # A switch may be closed against its direction, while the current flows the other way.
        self.charge_allowed = self.discharge_allowed = False
        self.charge_cap_ma: int | None = None  # while a cell is flat
        self.starting = True  # until every self-test has given a verdict
        self.trusted = False  # this period's cell voltages are fit to estimate from
        self.may_bleed = False
        self.protection_busy = False  # it needs every period just now
        self.hottest_cdegc = 0
        # The estimator's runner. None stands for "not known just now".
        self.cells: Estimator | None = None
        self.pack: PackFigures | None = None
        self.fresh = False  # the last report had readings to estimate from
        self.estimator_failing = False
        self.mean_current_ma: int | None = None
        self.time_to_empty_s: int | None = None
        self.time_to_full_s: int | None = None
        self.pulse_charge_limit_ma: int | None = None
        self.pulse_discharge_limit_ma: int | None = None
        self.weakest_cell_number: int | None = None
        self.capacity_sigma_ppm: array[int] | None = None
        self.advisories = 0
        self.advisory_cell_number: int | None = None
        # The balancer: 1 for each cell that it has chosen.
        self.bleeding = bytearray(cells)
        # Charge control. `charge_ended` lasts for one report, `charge_finished` while the pack is full.
        self.charge_stage = "bulk"
        self.charge_request_100uv = self.continuous_charge_ma = self.continuous_discharge_ma = 0
        self.allowed_charge_ma = 0  # the limit before it tapers towards full
        self.charge_ended = self.charge_finished = self.wants_full_charge = self.empty = False
        # The inverter's link.
        self.inverter_link: str | None = None
        # The saver and the stream.
        self.save_failing = self.restarted_after_hang = False
        self.dropped_lines = 0
        # Commands, and power.
        self.hil = self.stopped = False
        # The idler. `power` is "active", "idle" or "asleep"; asleep, it may hold every switch open.
        self.power = "active"
        self.held_open = False
        # Saved with the state. Under a tag of four letters a part finds its bytes at start-up, and
        # puts them or an array. It sets `save_wanted` after a change that should not be lost.
        self.sections: dict[bytes, Any] = {}
        self.save_wanted = False
        # Anyone, through `notify`: what is still to be sent, and what `status` repeats.
        self.notices: list[str] = []
        self.notes: list[str] = []

    def notify(self, text: str, keep: bool = False) -> None:
        """Send a line of text to the host. `keep` it for one that is not listening yet."""
        self.notices.append(text)
        if keep:
            self.notes = self.notes[1 - _NOTICES_KEPT :] + [text]
