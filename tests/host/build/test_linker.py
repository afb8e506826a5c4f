"""Linking changes nothing that the firmware does, and keeps the names that an owner's code uses."""

import ast
import json
import re
from pathlib import Path

import pytest

from cellgauge.config import board_config, make_setup
from cellgauge.deploy.build.files import program_of
from cellgauge.deploy.build.kernels import is_kernel
from cellgauge.deploy.build.names import FOREIGN_MEMBERS, members_of
from cellgauge.deploy.build.sources import firmware_paths, import_closure, module_of, read_source
from support.cells import simple_profile
from support.rig import Rig

ROOT = Path(__file__).parents[3]
OWNERS_MAIN = b"""
from bms import app
from bms.outputs.base import Output
from bms.protection.faults import CATALOGUE, UNDERVOLTAGE

class Teller(Output):
    def update(self, state):
        if state.faults >> UNDERVOLTAGE & 1 and state.pack:
            seen = state.readings.cell_100uv[1], state.cells.resistance_uohm[0], state.pack.energy_mwh
            state.notify("%s %r" % (CATALOGUE[UNDERVOLTAGE].name, seen + (state.counter.uptime_s,)))

app.run(lambda built: built.add(Teller()))
"""


def linked(files):
    """CPython cannot run an expanded kernel, so those come as source."""
    sources = program_of(json.loads(files["config.json"])).sources
    kernels = import_closure([module_of(path) for path in sources if is_kernel(path)], expanded=False)
    sources = sources | {
        path: read_source(path) for path in kernels if is_kernel(path) or path not in sources
    }
    kept = {path: files[path] for path in ("config.json", "main.py")}
    return kept | {path: source.encode() for path, source in sources.items()}


@pytest.mark.parametrize(
    "settings",
    [
        {"board": "feather-can", "inverter": "victron", "series": 7},
        {"board": "bms-c1", "estimator": "dekf", "series": 7},
        {"board": "pico-ltc6813", "series": 18},
        {"board": "pico-ups", "series": 1},
    ],
    ids=lambda settings: settings["board"],
)
def test_a_board_sends_the_same_frames_and_replies(settings):
    def record(edit):
        with Rig(edit=edit, **settings) as rig:
            rig.pack.load_a = 1
            rig.fault("low-cell:1@3s+4s")
            frames = rig.run(45)
            assert frames[-1].soc and rig.client.fault_log()
            replies = rig.client.fault_log(), rig.client.learned(), rig.client.status().saves
            rig.client.set_soc(0.4)
            rig.fault("power-cut")
            return frames, replies, rig.run(6), rig.events

    assert record(linked) == record(dict)


def test_an_owners_part_finds_the_names_of_the_manual():
    with Rig(series=4, edit=lambda files: linked(files | {"main.py": OWNERS_MAIN})) as rig:
        rig.fault("low-cell:2@3s+6s")
        rig.run(9)
        assert any(re.match(r"undervoltage \(\d+, \d+, \d+, \d\)", each.text) for each in rig.events)


def test_a_double_assignment_gains_no_brackets():
    """With them, MicroPython would allocate a tuple each time."""
    core = program_of(board_config(make_setup("pico", simple_profile()))).sources["bms/core.py"]
    assert re.search(r"\n +[\w.]+, [\w.]+ = [\w.]+, [\w.]+\n", core)
    assert not re.search(r"\n +[\w.]+, [\w.]+ = \([\w.]+, [\w.]+\)\n", core)


def test_to_debug_keeps_the_names():
    config = board_config(make_setup("pico", simple_profile()))
    assert "def read_probes(" in program_of(config, debug=True).sources["bms/core.py"]
    assert "def read_probes(" not in program_of(config).sources["bms/core.py"]


def test_a_member_that_micropython_also_has_is_never_renamed():
    """A call on one of MicroPython's objects would be renamed with it."""
    trees = [ast.parse(read_source(path)) for path in firmware_paths()]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    ours = {name for node in nodes if isinstance(node, ast.ClassDef) for name in members_of(node)}
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    stubs = ROOT / ".venv" / "micropython-stubs"
    files = [path for name in imported for path in stubs.glob(f"**/{name}.pyi")]
    files += [path for name in imported for path in stubs.glob(f"**/{name}/__init__.pyi")]
    theirs = {name for path in files for name in re.findall(r"def ([a-z]\w*)", path.read_text("utf-8"))}
    assert {"readfrom_mem_into", "ticks_ms"} < theirs
    assert ours & theirs - FOREIGN_MEMBERS == set()
