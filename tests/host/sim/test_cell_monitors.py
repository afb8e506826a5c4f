"""The LTC6804 and LTC6811 models, driven by hand with the datasheet's bytes."""

import struct

import pytest

from cellgauge.config import make_setup
from cellgauge.sim.cells import Cells, Spread
from cellgauge.sim.chips.ltc_commands import command_set, with_pec
from cellgauge.sim.chips.ltc_inputs import LOOSE_TAP_V
from cellgauge.sim.hardware import Hardware
from cellgauge.sim.simulated_pack import SimulatedPack
from support.cells import simple_profile
from support.rig import board_with

WRCFG, RDCFG, CLRCELL, DIAGN = "00 01 3D 6E", "00 02 2B 0A", "07 11 C9 C0", "07 15 78 5E"
RDCV = ("00 04 07 C2", "00 06 9A 94", "00 08 5E 52", "00 0A C3 04")
RDAUXA, RDAUXB, RDSTATA, RDSTATB = "00 0C EF CC", "00 0E 72 9A", "00 10 ED 72", "00 12 70 24"
ADCV, ADCV_BLEEDING, ADCV_26HZ = "03 60 F4 6C", "03 70 AF 42", "03 E0 B0 4A"
PULL_UP, PULL_DOWN, CVST = "03 68 1C 62", "03 28 FB E8", "03 27 B4 1C"
ADAX, ADSTAT, ADCVAX, PLADC_3 = "05 60 D3 A0", "05 68 3B AE", "05 6F 9C 54", "9F 14 1C 48"
CONFIG = "FC D5 16 A4 01 08 B6 58"  # reference on, 2.8 V, 4.2 V, cells 1 and 12 bleeding
NOT_CONVERTED = bytes.fromhex("FF FF FF FF FF FF 66 4C")
SILENCE = b"\xff" * 8
CS = 17


def framed(text):
    return with_pec(bytes.fromhex(text)).hex()


class Bench:
    def __init__(self, series=12, **monitor):
        setup = make_setup(board_with(monitor=monitor), simple_profile(), series=series)
        self.pack = SimulatedPack(Cells(setup.profile, series, 0.5, Spread(soc=0.2), seed=1))
        self.hardware = Hardware(setup, self.pack)
        self.chips = self.hardware.monitors.chips

    def wait(self, duration_us):
        self.hardware.advance_to(self.hardware.now_us + int(duration_us))

    def frame(self, text, read=0, mode=3, baud_hz=1e6):
        sent = bytes.fromhex(text)
        self.hardware.write_pin(CS, 0)
        reply = self.hardware.spi_transfer(sent + b"\xff" * read, mode, baud_hz)
        self.hardware.write_pin(CS, 1)
        return reply[len(sent) :]

    def wake(self, pulses=None, gap_us=400):
        for _ in range(pulses or len(self.chips)):
            self.frame("")
            self.wait(gap_us)

    def send(self, text, read=0, then_us=0):
        self.wake()
        reply = self.frame(text, read)
        self.wait(then_us)
        return reply

    def counts(self, *commands):
        return [count for command in commands for count in struct.unpack("<3H", self.send(command, 8)[:6])]

    def convert(self, command=ADCV):
        self.send(command, then_us=7500)
        return [count / 10_000 for count in self.counts(*RDCV)]


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(
    "text",
    [
        *(WRCFG, RDCFG, *RDCV, RDAUXA, RDAUXB, RDSTATA, RDSTATB, ADCV, ADCV_BLEEDING, ADCV_26HZ, PULL_UP),
        *(PULL_DOWN, CVST, ADAX, ADSTAT, ADCVAX, CLRCELL, PLADC_3, DIAGN, CONFIG),
        *("6A 07 70 17 7A A1 D0 DE", "85 50 8A A0 8C C9 89 A4", "75 5F 7A AF 7C CF F2 BA"),
        *("FF FF FF FF FF FF 66 4C", "93 61 BB 1E AE 22 9A 1C", "32 67 F2 1E 5F 24 37 9E"),
        *("01 02 03 04 05 06 22 EE", "00 00 00 00 00 00 C2 12", "6A 08 00 18 0A A9 6D F8"),
    ],
)
def test_pec_matches_known_frames(text):
    frame = bytes.fromhex(text)
    assert with_pec(frame[:-2]) == frame


def test_known_voltages_come_out_as_known_bytes(bench):
    bench.chips[0]._offsets = [0] * 12
    bench.chips[0]._noise.take = lambda count: [0] * count
    bench.pack.cell_v[:4] = 2.4979, 0.7867, 0.8878, 3.3
    bench.send(ADCV, then_us=7500)
    assert bench.send(RDCV[0], 8) == bytes.fromhex("93 61 BB 1E AE 22 9A 1C")
    assert bench.send(RDCV[1], 2) == bytes.fromhex("E8 80")


def test_readings_are_within_the_stated_error(bench):
    assert bench.convert() == pytest.approx(bench.pack.cell_v, abs=0.0012)


def test_results_are_all_ones_with_a_good_pec_until_converted_and_after_a_clear(bench):
    assert bench.send(RDCV[0], 8) == NOT_CONVERTED
    bench.convert()
    bench.send(CLRCELL)
    assert bench.send(RDCV[3], 8) == NOT_CONVERTED


@pytest.mark.parametrize(
    ("config", "command", "needs_us"),
    [("F8", ADCV, 4400 + 2568), ("FC", ADCV, 2568), ("FD", ADCV_26HZ, 4873), ("FC", ADCV_26HZ, 221_448)],
)
@pytest.mark.parametrize("late_us", [-20, 20])
def test_conversion_takes_its_worst_time(bench, config, command, needs_us, late_us):
    bench.send(WRCFG + framed(config + "00 00 00 00 00"), then_us=4400)
    bench.send(command, then_us=32 + needs_us + late_us - 400 - 32)
    assert (bench.send(RDCV[0], 8) == NOT_CONVERTED) == (late_us < 0)


@pytest.mark.parametrize(("chip", "needs_us"), [("ltc6804-1", 300), ("ltc6811-1", 400)])
def test_a_frame_before_the_core_is_awake_is_lost(chip, needs_us):
    bench = Bench(chip=chip)
    bench.wake(gap_us=needs_us - 1)
    assert bench.frame(RDCV[0], 8) == SILENCE
    bench.wait(1)
    assert bench.frame(RDCV[0], 8) == NOT_CONVERTED


def test_the_port_goes_idle_after_4_3_ms(bench):
    bench.send(RDCFG, 8, then_us=4290)
    assert bench.frame(RDCV[0], 8) == NOT_CONVERTED
    bench.wait(4310)
    assert bench.frame(RDCV[0], 8) == SILENCE
    bench.wait(10)
    assert bench.frame(RDCV[0], 8) == NOT_CONVERTED


@pytest.mark.parametrize(("pause_us", "answered"), [(4300, True), (4301, False)])
def test_a_port_that_idles_in_mid_frame_loses_the_rest(bench, pause_us, answered):
    bench.wake()
    bench.hardware.write_pin(CS, 0)
    bench.hardware.spi_transfer(bytes.fromhex(RDCV[0]), 3, 1e6)
    bench.wait(pause_us)
    assert bench.hardware.spi_transfer(SILENCE, 3, 1e6) == (NOT_CONVERTED if answered else SILENCE)


def test_measuring_the_digital_supply_straight_after_the_cells_resets_the_chip(bench):
    bench.send(WRCFG + CONFIG, then_us=5000)
    bench.send(framed("05 6C"), then_us=3000)
    assert bench.chips[0].bleeders
    bench.send(ADCV, then_us=3000)
    bench.send(framed("05 6C"))
    assert not bench.chips[0].bleeders


def test_each_chip_of_a_chain_needs_its_own_pulse():
    bench = Bench(series=36)
    bench.wake(pulses=2)
    assert bench.frame(RDCV[0], 24) == NOT_CONVERTED * 2 + SILENCE


@pytest.mark.parametrize("wrong", [{"mode": 0}, {"mode": 1}, {"baud_hz": 2e6}])
def test_a_wrong_spi_mode_or_speed_gets_no_answer(bench, wrong):
    bench.wake()
    assert bench.frame(RDCV[0], 8, **wrong) == SILENCE


def test_a_frame_may_arrive_a_byte_at_a_time(bench):
    bench.wake()
    bench.hardware.write_pin(CS, 0)
    sent = bytes.fromhex(RDCV[0]) + SILENCE
    assert b"".join(bench.hardware.spi_transfer(bytes([b]), 3, 1e6) for b in sent)[4:] == NOT_CONVERTED


def test_a_wrong_pec_is_ignored_in_silence(bench):
    assert bench.send("00 04 07 C0", 8) == SILENCE
    bench.send(WRCFG + CONFIG[:-2] + "5A")
    assert bench.send(RDCFG, 8)[1:6] == bytes(5)


def test_a_chain_is_written_farthest_first_and_read_nearest_first():
    bench = Bench(series=24)
    bench.send(WRCFG + framed("FC 22 00 00 00 00") + framed("FC 11 00 00 00 00"))
    assert bench.send(RDCFG, 16)[1::8] == b"\x11\x22"


def test_addressed_chips_answer_singly_and_can_be_polled():
    bench = Bench(series=24, chip="ltc6804-2", addresses=[5, 3])
    assert bench.send(RDCV[0], 8) == SILENCE
    bench.send(ADCV)
    bench.hardware.write_pin(CS, 0)
    bench.hardware.spi_transfer(bytes.fromhex(PLADC_3), 3, 1e6)
    assert bench.hardware.spi_transfer(b"\xff", 3, 1e6) == b"\x00"
    bench.wait(4000)
    bench.hardware.spi_transfer(b"\xff", 3, 1e6)
    bench.wait(4000)
    assert bench.hardware.spi_transfer(b"\xff", 3, 1e6) == b"\xff"
    bench.hardware.write_pin(CS, 1)
    assert bench.counts(framed("98 04"))[0] / 10_000 == pytest.approx(bench.pack.cell_v[12], abs=0.0012)
    assert bench.send(framed("80 04"), 8) == SILENCE


def test_only_the_ltc6811_has_mode_zero_and_the_added_commands():
    assert {0x260, 0x567, 0x500, 0x508} <= command_set("ltc6811").keys() - command_set("ltc6804").keys()


def test_read_back_gives_pin_levels_and_time_left(bench):
    bench.chips[0].inputs.thermistors[0].broken_ohm = 0
    bench.chips[0].inputs.thermistors[1].broken_ohm = float("inf")
    bench.send(WRCFG + framed("FC D5 16 A4 01 38"), then_us=61e6)
    assert bench.send(RDCFG, 8)[4:6] == bytes.fromhex("01 28")
    bench.send(WRCFG + CONFIG)
    assert bench.send(RDCFG, 8)[:6] == bytes.fromhex("16 D5 16 A4 01 08")


def test_only_commands_keep_the_settings_but_any_traffic_keeps_the_bleeders(bench):
    bench.send(WRCFG + CONFIG)
    for _ in range(3):
        bench.wait(1e6)
        bench.hardware.spi_transfer(b"\x00", 1, 1e6)
    assert bench.send(RDCFG, 8)[1:6] == bytes.fromhex("00 00 00 01 08")
    bench.wait(2.5e6)
    assert bench.chips[0].bleeders == 0


@pytest.mark.parametrize("timer_enabled", [True, False])
def test_the_discharge_timer_outlasts_the_watchdog_only_if_enabled(bench, timer_enabled):
    bench.chips[0].timer_enabled = timer_enabled
    bench.send(WRCFG + framed("FC 00 00 00 01 10"), then_us=29e6)
    assert bench.chips[0].bleeders == timer_enabled
    bench.wait(1.5e6)
    assert bench.chips[0].bleeders == 0


@pytest.mark.parametrize(
    ("config", "command", "pattern"),
    [
        ("FC", CVST, 0x9555),
        ("FC", framed("03 47"), 0x6AAA),
        ("FC", framed("02 A7"), 0x9565),
        ("FC", framed("02 C7"), 0x6A9A),
        ("FD", framed("02 A7"), 0x9553),
        ("FD", framed("02 C7"), 0x6AAC),
    ],
)
def test_self_test_patterns(bench, config, command, pattern):
    bench.send(WRCFG + framed(config + "00 00 00 00 00"))
    bench.send(command, then_us=7500)
    assert bench.counts(*RDCV) == [pattern] * 12


def test_status_scaling_and_flags(bench):
    bench.chips[0].die_c = 25
    bench.pack.cell_v[:2] = 2.79, 4.21
    bench.send(WRCFG + framed("FC D5 16 A4 00 00"))
    bench.convert()
    bench.send(ADSTAT, then_us=7500)
    assert bench.counts(RDSTATA) == [round(sum(bench.pack.cell_v) / 0.002), 22350, 50_000]
    assert bench.send(RDSTATB, 8)[2:5] == bytes([0b1001, 0, 0])


def test_muxfail_is_set_until_a_diagnosis_passes_and_clearing_sets_it_again(bench):
    def last_bits():
        return bench.send(RDSTATB, 8)[5] & 3

    assert last_bits() == 2
    bench.send(DIAGN, then_us=5000)
    assert last_bits() == 0
    bench.send(framed("07 13"))
    assert [last_bits(), last_bits()] == [3, 2]


def test_thermal_shutdown_drops_the_configuration(bench):
    bench.send(WRCFG + CONFIG)
    bench.chips[0].shut_down_hot(bench.hardware.now_us)
    assert bench.send(RDCFG, 8)[1:6] == bytes(5)
    assert bench.send(RDSTATB, 8)[5] & 1


def test_a_thermistor_reads_half_the_reference_at_25_c_and_zero_with_its_gpio_low(bench):
    bench.pack.temperature_c = [25.0] * 12
    bench.send(WRCFG + framed("EC 00 00 00 00 00"))
    bench.send(ADAX, then_us=7500)
    gpio1, gpio2, *_, reference = bench.counts(RDAUXA, RDAUXB)
    assert [gpio1, gpio2, reference] == pytest.approx([15_000, 0, 30_000], abs=4)


def test_spare_channels_read_zero():
    volts = Bench(series=7).convert()
    assert [channel for channel, v in enumerate(volts, 1) if v] == [1, 2, 3, 4, 7, 8, 9]


def open_taps(bench, repeats):
    """The datasheet's procedure."""
    up, down = ([bench.convert(command) for _ in range(repeats)][-1] for command in (PULL_UP, PULL_DOWN))
    return [0] * (up[0] == 0) + [n for n in range(1, 12) if up[n] - down[n] < -0.4] + [12] * (down[11] == 0)


@pytest.mark.parametrize("tap", range(13))
@pytest.mark.parametrize(("filter_nf", "repeats"), [(10, 2), (100, 10)])
def test_the_datasheets_procedure_finds_each_open_tap(tap, filter_nf, repeats):
    bench = Bench(filter_nf=filter_nf)
    assert open_taps(bench, repeats) == []
    bench.chips[0].inputs.open_tap(tap, drift_v=0)
    assert open_taps(bench, repeats) == [tap]


def test_too_few_repeats_miss_an_open_tap_behind_a_large_filter():
    bench = Bench(filter_nf=1000)
    bench.chips[0].inputs.open_tap(4, drift_v=0)
    assert open_taps(bench, 2) == []


def test_a_hidden_break_shares_one_cells_rise_between_two_readings(bench):
    before_v = list(bench.pack.cell_v)
    bench.chips[0].inputs.open_tap(3, drift_v=0)
    bench.pack.cell_v[2] += 0.4
    rises_v = [read - before for read, before in zip(bench.convert(), before_v, strict=True)]
    assert rises_v[1:5] == pytest.approx([0, 0.2, 0.2, 0], abs=0.002)


def test_a_loose_tap_raises_one_reading_and_lowers_the_next(bench):
    bench.chips[0].inputs.open_tap(3)
    errors_v = [read - true for read, true in zip(bench.convert(), bench.pack.cell_v, strict=True)]
    assert errors_v[1:5] == pytest.approx([0, LOOSE_TAP_V, -LOOSE_TAP_V, 0], abs=0.002)


@pytest.mark.parametrize(
    ("filter_nf", "command", "share"), [(10, ADCV_BLEEDING, 1), (10, ADCV, 0), (1000, ADCV, 0.75)]
)
def test_a_bleeder_lowers_its_reading_and_raises_its_neighbours(filter_nf, command, share):
    bench = Bench(filter_ohm=1000, filter_nf=filter_nf)
    bench.chips[0].inputs.lead_ohm = 0.5
    bench.send(WRCFG + framed("FC 00 00 00 04 00"), then_us=20_000)
    errors_v = [read - true for read, true in zip(bench.convert(command), bench.pack.cell_v, strict=True)]
    drop_v = share * 0.5 * bench.pack.cell_v[2] / 33
    assert errors_v[:5] == pytest.approx([0, drop_v, -2 * drop_v, drop_v, 0], abs=0.002)
