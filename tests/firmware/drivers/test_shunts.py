"""The shunt drivers against literal register bytes, with no chip model."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.shunts.base import I2cRegisters
from bms.shunts.ina226 import Ina226
from bms.shunts.ina228 import Ina228
from bms.shunts.spi_registers import SpiRegisters

CLOCK = SimpleNamespace(sleep_ms=lambda ms: None)
VSHUNT, VBUS, CHARGE, DIAG_ALRT = 0x04, 0x05, 0x0A, 0x0B


class Bus(dict):
    """An I2C device that is nothing but its registers, in hex."""

    def readfrom_mem_into(self, _address, register, buffer):
        buffer[:] = bytes.fromhex(self.get(register, "00" * len(buffer)))

    def writeto_mem(self, _address, register, data):
        read_only = int(self[register], 16) & 0x0FFF if register == DIAG_ALRT and register in self else 0
        self[register] = f"{int.from_bytes(data, 'big') | read_only:04x}"


def ina228(ma_per_count=(5, 8), fine_range=False, device="2281"):
    """On 500 uOhm, and running."""
    bus = Bus({0x3E: "5449", 0x3F: device, 0x0B: "0003"})
    shunt = Ina228(I2cRegisters(bus, 0x40), CLOCK, ma_per_count, fine_range)
    shunt.read(0)
    return bus, shunt


@pytest.mark.parametrize(("register", "current_ma"), [("13 88 00", 50_000), ("EC 78 00", -50_000)])
def test_ina228_current_and_voltage(register, current_ma):
    bus, shunt = ina228()
    bus |= {VSHUNT: register, VBUS: "3C 00 00"}
    assert shunt.read(100)
    assert (shunt.current_ma, shunt.bus_mv, shunt.saturated) == (current_ma, 48_000, False)


def test_ina228_charge_of_minus_one_ampere_hour():
    bus, shunt = ina228()
    bus[CHARGE] = "FF FF A8 1C 00"
    shunt.read(72_000)
    assert shunt.charge_uas == -3600 * 10**6


@pytest.mark.parametrize(("fine_range", "config"), [(False, "0000"), (True, "0010")])
def test_ina228_configuration(fine_range, config):
    bus, _ = ina228(fine_range=fine_range)
    assert (bus[0x00], bus[0x02]) == (config, "1000")
    assert int(bus[0x01], 16) >> 12 == 8 + 2 + 1


@given(st.integers(0, 2**40 - 1), st.lists(st.integers(-50_000, 50_000), max_size=30))
def test_no_charge_is_lost_to_rounding_or_to_the_accumulator_wrapping(start, steps):
    bus = Bus({0x3E: "5449", 0x3F: "2280", 0x0B: "0003", CHARGE: f"{start:010x}"})
    shunt = Ina228(I2cRegisters(bus, 0x40), CLOCK, (-625, 1499), False)
    shunt.read(0)
    total_uas, count = 0, start
    for step in steps:
        count += step
        bus[CHARGE] = f"{count % 2**40:010x}"
        shunt.read(100)
        total_uas += shunt.charge_uas
    assert total_uas == sum(steps) * -625_000 // 1499


def test_a_damaged_accumulator_reading_is_not_counted():
    bus, shunt = ina228()
    for register in ("00 08 00 00 00", "00 00 00 00 00"):
        bus[CHARGE] = register
        shunt.read(100)
        assert shunt.charge_uas == 0


@pytest.mark.parametrize("register", ["7F FF F0", "80 00 00"])
def test_ina228_saturation(register):
    bus, shunt = ina228()
    bus[VSHUNT] = register
    assert shunt.read(100)
    assert shunt.saturated


def test_another_chip_is_left_alone():
    bus, shunt = ina228(device="2381")
    assert not shunt.read(100)
    assert 0x01 not in bus


@pytest.mark.parametrize("diagnostics", ["0001", "0002"], ids=["not converting", "trim lost"])
def test_a_sick_ina228_gives_no_reading(diagnostics):
    bus, shunt = ina228()
    bus[0x0B] = diagnostics
    assert not shunt.read(100)


def test_an_ina229_on_a_bus_that_reads_all_ones_gives_no_reading():
    bus, shunt = ina228()
    bus |= {register: "ff" * (len(value) // 2) for register, value in bus.items()}
    bus |= {VSHUNT: "ff" * 3, VBUS: "ff" * 3, CHARGE: "ff" * 5}
    assert not shunt.read(100)


def test_ina229_frames_and_the_mode_of_a_shared_bus():
    events = []
    spi = SimpleNamespace(
        init=lambda baudrate, polarity, phase: events.append(f"mode {2 * polarity + phase}"),
        write=lambda data: events.append(data.hex()),
        readinto=lambda buffer, filler: events.append(f"read {len(buffer)}"),
    )
    registers = SpiRegisters(spi, events.append, 1_000_000)
    with registers:
        registers.read(0x3F)
        registers.write(0x02, 4096)
    assert events == ["mode 1", "ff", 0, "fd", "read 2", 1, 0, "08", "1000", 1, "mode 3", "ff"]


@pytest.mark.parametrize(
    ("ma_per_count", "register", "current_ma"), [((5, 1), "D8 F0", -50_000), ((5, 4), "1F 40", 10_000)]
)
def test_ina226_takes_current_from_the_moment_and_charge_from_the_average(ma_per_count, register, current_ma):
    bus = Bus({0xFE: "5449", 0xFF: "2260", 0x00: "4127", 0x02: "2570", 0x06: "0008"})
    shunt = Ina226(I2cRegisters(bus, 0x40), None, ma_per_count)
    for _ in range(2):
        bus[0x01] = "00 04"
        shunt.begin()
        bus[0x01] = register
        assert shunt.read(100)
    assert (shunt.current_ma, shunt.bus_mv) == (current_ma, 11_980)
    assert shunt.charge_uas == 100 * 4 * ma_per_count[0] // ma_per_count[1]
