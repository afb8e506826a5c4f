"""Every build of the kernels that `flash` can install gives the RP2040's results, bit for bit."""

import copy
import importlib
from array import array
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bms.gauge.base import Memory
from bms.native import ptr16, ptr32
from cellgauge._support.progress import no_progress
from cellgauge._support.resources import FIRMWARE_DIR
from cellgauge.cells.profile import load_profile
from cellgauge.deploy.build.kernels import entry_points, is_kernel
from cellgauge.deploy.flashing.chips import CHIPS
from cellgauge.estimation.estimators import choose
from cellgauge.estimation.replay import firmware_samples, replay
from cellgauge.estimation.samples import samples_from_log
from cellgauge.logs import read_log
from cellgauge.sim.processors import PROCESSORS
from cellgauge.sim.xtensa import QEMU
from support.cells import simple_profile
from support.drives import drive
from support.kernels import fixed_filter

OTHERS = sorted({chip.architecture for chip in CHIPS.values()} - {"armv6m"})
PATHS = (path.relative_to(FIRMWARE_DIR) for path in sorted(FIRMWARE_DIR.rglob("*.py")))
KERNELS = [".".join(path.with_suffix("").parts) for path in PATHS if is_kernel(path.as_posix())]


@pytest.fixture(scope="module", params=OTHERS)
def processor(request):
    if request.param == "xtensawin" and not QEMU:
        pytest.skip("needs qemu-xtensa, from Debian's qemu-user")
    return PROCESSORS[request.param]


class InStep:
    """Stands in for an entry point, and runs each call on the RP2040 and on another processor."""

    def __init__(self, function, processor):
        self.name, self.calls = function.__name__, 0
        self._rp2040, self._other = PROCESSORS["armv6m"](function), processor(function)
        self._returns = function.__annotations__.get("return") is not None

    def __call__(self, *given):
        arguments = [array(it.format, it) if isinstance(it, memoryview) else it for it in given]
        twins = [copy.copy(argument) for argument in arguments]
        result, other = self._rp2040(*arguments), self._other(*twins)
        assert twins == arguments, f"{self.name}, call {self.calls}"
        assert not self._returns or result == other, f"{self.name}, call {self.calls}"
        if isinstance(given[0], memoryview):
            given[0][:] = arguments[0]
        self.calls += 1
        return result if self._returns else None


@pytest.fixture(scope="module")
def in_step(processor):
    modules = map(importlib.import_module, KERNELS)
    return {
        (module, name): InStep(function, processor)
        for module in modules
        for name, function in entry_points(module).items()
    }


@pytest.fixture
def calls(in_step, monkeypatch):
    for (module, name), function in in_step.items():
        monkeypatch.setattr(module, name, function)
        function.calls = 0
    return lambda: Counter({function.name: function.calls for function in in_step.values()})


def test_every_entry_point_at_the_ends_of_the_range_and_across_a_restart(calls):
    for capacity_ah, temperature_c, steps_s in ((0.5, -40, (0.1, 0.1, 5)), (1000, 85, (1.0, 20.0))):
        profile, memory = simple_profile(capacity_ah), None
        log, _ = drive(profile, rows=100, cells=3, steps_s=steps_s, temperature_c=temperature_c)
        for _power_up in range(2):
            estimator = fixed_filter(profile, 3)
            for step, sample in enumerate(firmware_samples(samples_from_log(log), no_progress)):
                estimator.update(sample) if step else estimator.start(sample, memory)
            estimator.remember(memory := Memory(3))
    assert [name for name, count in calls().items() if not count] == []


def test_on_a_measured_drive(calls, measured):
    log = read_log(measured / "panasonic-18650pf/check/n20C_cycle3.bdf.csv")
    replay(samples_from_log(log), load_profile("panasonic-18650pf"), choose("gauge", "fixed"))
    assert calls().total() > len(log.time_s)


def operators(words: ptr32, counts: ptr16, a: int, b: int, shift: int) -> int:
    words[0], words[1], words[2] = a * b, a >> shift, a << shift
    words[3], words[4] = (a & b) ^ (a | 0x12345678), counts[1] - a - 0x3FFF0000
    words[5] = (1 if a < b else 0) + (2 if a <= b else 0) + (4 if a == b else 0) + (8 if a > -3000 else 0)
    words[300] = words[0] + words[299]
    return (a >> 1) // (b | 1)


@pytest.fixture(scope="module")
def operators_in_step(processor):
    return InStep(operators, processor)


WORDS = st.integers(-(2**31), 2**31 - 1)


@settings(max_examples=100)
@given(a=WORDS, b=WORDS, shift=st.integers(0, 31))
def test_each_operator_at_the_limits_of_a_word(operators_in_step, a, b, shift):
    words, counts = array("i", range(301)), array("H", [1, 0xFFFF])
    assert operators_in_step(words, counts, a, b, shift) == (a >> 1) // (b | 1)
    assert words[1] == a >> shift
