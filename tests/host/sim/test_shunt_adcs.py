"""The INA228, INA229 and INA226 models against the datasheets' bytes."""

import pytest

from cellgauge.sim.chips.ina226 import Ina226
from cellgauge.sim.chips.ina228 import Ina228, Ina229
from cellgauge.sim.chips.noise import Noise

SHUNT_OHM = 500e-6


class Bench:
    def __init__(self, part):
        self.chip, self.now_us = part(Noise(scale=0)), 0

    def apply(self, shunt_v, for_s, bus_v=48.0):
        self.chip.sense(shunt_v, bus_v, self.now_us)
        self.now_us += round(for_s * 1e6)

    def write(self, register, value):
        self.chip.write(bytes([register]) + value.to_bytes(2, "big"), self.now_us)

    def read(self, register, size=2):
        self.chip.write(bytes([register]), self.now_us)
        return self.chip.read(size, self.now_us).hex(" ").upper()

    def number(self, register, size=2):
        return int.from_bytes(bytes.fromhex(self.read(register, size)), "big", signed=True)

    def spi(self, text, mode=1):
        self.chip.select(self.now_us)
        reply = b"".join(self.chip.exchange(bytes([b]), mode, 1e6, self.now_us) for b in bytes.fromhex(text))
        self.chip.deselect(self.now_us)
        return reply[1:].hex(" ").upper()


@pytest.fixture
def ina228():
    return Bench(Ina228)


def test_ina228_identity_and_defaults(ina228):
    values = [ina228.read(register) for register in (0x3E, 0x00, 0x01, 0x02, 0x0B, 0x0C, 0x0D)]
    assert values == ["54 49", "00 00", "FB 68", "10 00", "00 01", "7F FF", "80 00"]
    assert ina228.number(0x3F) >> 4 == 0x228


@pytest.mark.parametrize(("current_a", "expected"), [(50, "13 88 00"), (-50, "EC 78 00")])
def test_ina228_current_and_bus_voltage(ina228, current_a, expected):
    ina228.apply(current_a * SHUNT_OHM, 0.01)
    assert [ina228.read(register, 3) for register in (0x04, 0x07, 0x05)] == [expected, expected, "3C 00 00"]


def test_ina228_scales_current_as_in_the_datasheets_example(ina228):
    ina228.write(0x02, 4050)
    ina228.apply(311040 * 312.5e-9, 0.01)
    assert ina228.number(0x07, 3) >> 4 == 314572
    ina228.write(0x02, 0)
    assert ina228.number(0x07, 3) == 0


def test_ina228_counts_an_ampere_hour(ina228):
    ina228.apply(-50 * SHUNT_OHM, 72)
    assert ina228.read(0x0A, 5) == "FF FF A8 1C 00"


def test_ina228_charge_wraps_and_reading_it_clears_the_flag(ina228):
    ina228.chip.charge_counts = 2**39 - 1000
    ina228.apply(50 * SHUNT_OHM, 1)
    assert ina228.number(0x0B) & 0x400
    assert ina228.number(0x0A, 5) == -(2**39) + 79_000
    assert not ina228.number(0x0B) & 0x400


def test_ina228_results_are_zero_until_the_average_is_complete(ina228):
    ina228.write(0x01, 0xBB6B)
    half_s = 0.068001  # of 134.656 ms, on a clock that is 1 % slow
    ina228.apply(50 * SHUNT_OHM, half_s)
    ina228.apply(0, half_s - 1e-6)
    assert (ina228.number(0x04, 3), ina228.number(0x0B) & 2) == (0, 0)
    ina228.apply(0, 1e-6)
    assert ina228.number(0x04, 3) >> 4 == 40_000
    assert [ina228.number(0x0B) & 2, ina228.number(0x0B) & 2] == [2, 0]


def test_ina228_clips_in_the_narrow_range_and_counts_only_what_it_saw(ina228):
    ina228.write(0x00, 0x0010)
    ina228.apply(200 * SHUNT_OHM, 1)
    assert ina228.read(0x04, 3) == "7F FF F0"
    assert ina228.number(0x0A, 5) * 81.92 / 2**19 == pytest.approx(81.92)


def test_ina228_counts_nothing_outside_continuous_mode(ina228):
    ina228.write(0x01, 0x3B68)
    ina228.apply(50 * SHUNT_OHM, 1)
    assert (ina228.read(0x04, 3), ina228.number(0x0A, 5)) == ("13 88 00", 0)


def test_ina228_runs_on_with_defaults_after_a_brownout(ina228):
    ina228.write(0x02, 1024)
    ina228.apply(10 * SHUNT_OHM, 1)
    before = ina228.number(0x07, 3)
    ina228.chip.power_up(ina228.now_us)
    assert not ina228.chip.answers(ina228.now_us + 299)
    assert ina228.number(0x0A, 5) == 0
    ina228.apply(10 * SHUNT_OHM, 1)
    assert ina228.number(0x07, 3) == before / 4


def test_ina229_speaks_spi_mode_1_only():
    ina229 = Bench(Ina229)
    assert ina229.spi("FD 00 00")[:4] == "22 9"
    assert ina229.spi("FD 00 00", mode=3) == "FF FF"
    ina229.spi("08 08 00")
    ina229.apply(-25 * SHUNT_OHM, 0.01)
    assert ina229.spi("1D 00 00 00") == "EC 78 00"


def test_ina226_identity_and_defaults():
    ina226 = Bench(Ina226)
    ina226.apply(-50 * SHUNT_OHM, 0.01, bus_v=12)
    values = [ina226.read(register) for register in (0xFE, 0xFF, 0, 1, 2, 4)]
    assert values == ["54 49", "22 60", "41 27", "D8 F0", "25 80", "00 00"]
    assert [ina226.number(6), ina226.number(6)] == [8, 0]


def test_ina226_scales_current_as_in_the_datasheets_example_and_clips():
    ina226 = Bench(Ina226)
    ina226.write(5, 2560)
    ina226.apply(8000 * 2.5e-6, 0.01)
    assert ina226.number(4) == 10_000
    ina226.apply(0.2, 0.01)
    assert ina226.read(1) == "7F FF"
    assert ina226.number(6) & 4
