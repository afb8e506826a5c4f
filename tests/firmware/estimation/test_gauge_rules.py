"""Each rule of `gauge`, in a few windows. benchmarks/mutate.py runs these too, so they must be quick."""

import json
import struct
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bms.gauge
from bms.gauge import series_start
from bms.gauge.base import HIGH_RESISTANCE_CELL, WRONG_CAPACITY, WRONG_CHEMISTRY, Memory, slices_after
from cellgauge.cells.profile import load_profile
from cellgauge.estimation.estimators import choose
from cellgauge.estimation.replay import first_rows, replay
from support.gauge_bench import FIRMWARE_BACKENDS, GaugeBench
from support.gauge_story import PROFILE as NICKEL
from support.gauge_story import story

LFP = load_profile("a123-lfp")
NICKEL_MAH = 1000 * NICKEL.capacity_ah


def assert_agree(ours, numpy):
    for name, within in ("soc", 2e-4), ("sigma", 2e-4), ("capacity_ah", 2e-3), ("resistance_ohm", 1e-4):
        assert np.abs(getattr(ours, name) - getattr(numpy, name)).max() < within, name


def unequal_pack(backend="fixed", count=2):
    """It has learned something of everything."""
    pack = GaugeBench(NICKEL, backend, 1.0, count)
    pack.cells.capacity_ah *= np.linspace(0.95, 0.85, count)
    pack.cells.resistance_scale *= np.linspace(1.1, 1.8, count)
    pack.offset_c = 0.005
    pack.power_up()
    for current_c, seconds in (-1, 90), (0, 90), (-0.5, 3600), (0, 7200):
        pack.run(current_c, seconds, step_s=seconds / 3)
    return pack


def lfp_on_its_plateau(count=1):
    pack = GaugeBench(LFP, "fixed", 1.0, count).power_up()
    pack.run(-1, 1500, step_s=750)
    pack.run(0, 1800, step_s=1800)
    return pack


def test_the_story_reaches_full_empty_and_the_alarm():
    _, numpy = story()
    assert numpy.soc.max() > 0.99 and numpy.soc.min() < 0.01
    assert np.nanmax(numpy.inside["Innovation test / 1"]["alarm"]) > 0.6


def test_the_fixed_backend_agrees_with_the_reference():
    samples, numpy = story()
    assert_agree(replay(samples, NICKEL, choose("gauge", "fixed")), numpy)


def test_the_ulab_backend_agrees_with_the_reference():
    samples, numpy = story()
    assert_agree(replay(samples, NICKEL, choose("gauge", "ulab")), numpy)


def test_a_start_from_a_guess_or_on_the_charger_agrees_with_the_reference():
    first = first_rows(story()[0], 1)
    for samples, guess in (first, 0.75), (replace(first, current_ma=-first.current_ma), None):
        assert_agree(*(replay(samples, NICKEL, choose("gauge", it), guess) for it in ("fixed", "numpy")))


def test_a_restart_keeps_each_cells_figures():
    for backend in FIRMWARE_BACKENDS:
        pack = unequal_pack(backend)
        before, memory = pack.gauge, pack.memory()
        after = pack.power_up(memory).gauge
        moved_ppm = np.subtract(after.soc_ppm, before.soc_ppm)
        assert np.ptp(moved_ppm) < 100 and abs(moved_ppm[0]) < 2 * before.sigma_ppm[0]
        # The first voltage is evidence too, but alike for all the cells.
        capacity = np.divide(after.capacity_mah, before.capacity_mah)
        assert np.ptp(capacity) < 0.002 and abs(capacity[0] - 1) < before.capacity_sigma_ppm[0] / 1e6
        assert list(after.resistance_uohm) == pytest.approx(list(before.resistance_uohm), rel=0.02)
        assert abs(after.offset_ua - before.offset_ua) < memory.offset_sigma_ua
        assert list(array("i", after.covariances())) == pytest.approx(array("i", before.covariances()), abs=2)


def test_the_stored_filter_comes_back_whole_before_the_first_voltage_is_weighed():
    pack, other = unequal_pack(), GaugeBench(NICKEL, "fixed", 0.9, count=2).power_up()
    series_start._recall(other.gauge.learner, pack.memory())
    stored, recalled = pack.gauge.learner.kalman, other.gauge.learner.kalman
    assert recalled.rows == stored.rows and recalled.mean[1:] == stored.mean[1:]


def test_a_restart_keeps_what_all_the_cells_differ_by_from_the_median_cell():
    pack = GaugeBench(NICKEL, "fixed", 0.6, count=2).power_up()
    memory, uohm = pack.memory(), pack.gauge.resistance_uohm[0]
    memory.capacity_mah, memory.resistance_scale_ppm = array("i", [2600] * 2), array("i", [1_200_000] * 2)
    assert list(pack.power_up(memory).gauge.capacity_mah) == pytest.approx([2600] * 2, abs=10)
    assert pack.gauge.resistance_uohm[0] == pytest.approx(1.2 * uohm, rel=0.01)


def test_a_save_in_an_open_window_keeps_its_charge():
    pack = lfp_on_its_plateau()
    pack.run(-3, 25, step_s=25)
    soc = pack.soc
    pack.cells.step(np.zeros(1), 3600)
    assert pack.power_up(pack.memory()).soc == pytest.approx(soc, abs=0.008)


def test_a_lone_cell_is_the_median_cell():
    gauge = GaugeBench(LFP, "fixed", 0.5).power_up().gauge
    assert gauge.capacity_sigma_ppm[0] == pytest.approx(1e6 * gauge.learner.capacity_sigma, abs=20)


def test_a_restart_on_a_plateau_leaves_the_soc_in_doubt():
    pack = lfp_on_its_plateau()
    soc, sigma = pack.soc, pack.sigma[0]
    assert pack.power_up(pack.memory()).sigma[0] > 2 * sigma and pack.soc == pytest.approx(soc, abs=0.01)


def test_the_load_and_the_hysteresis_outlive_a_restart():
    pack = GaugeBench(LFP, "fixed", 1.0).power_up()
    pack.run(-0.5, 3600, step_s=1800)
    for _ in range(2):
        memory = pack.memory()
        assert memory.load_ma == pytest.approx(-500 * LFP.capacity_ah, rel=0.2)
        assert memory.hysteresis_ppm < -500_000
        pack.power_up(memory, -0.5)


def test_a_save_or_a_restart_in_the_middle_of_a_step_loses_no_charge():
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(LFP, backend, 1.0, count=2).power_up()
        pack.run(-1, 1200, step_s=600)
        pack.gauge.update(pack.sample)
        counted = pack.soc
        for _ in range(5):
            pack.gauge.work()
        assert pack.gauge.busy
        pack.gauge.start(pack.sample, pack.memory())
        assert not pack.gauge.busy and pack.soc == pytest.approx(counted, abs=0.01)
        assert counted == pytest.approx(0.5, abs=0.02)


def test_a_window_that_closes_before_the_last_is_done_waits_for_it():
    patient, hurried = (GaugeBench(NICKEL, "fixed", 0.7).power_up() for _ in range(2))
    for _ in range(2):
        patient.run(-1, 60, step_s=60)
        hurried.gauge.update(patient.sample)
    while hurried.gauge.busy:
        hurried.gauge.work()
    assert hurried.gauge.learned() == patient.gauge.learned()


def test_starting_again_with_nothing_stored_forgets_all():
    used, new = unequal_pack(), GaugeBench(NICKEL, "fixed", 0.5, count=2).power_up()
    used.gauge.start(used.sample, used.memory())
    used.gauge.start(new.sample)
    assert used.gauge.learned() == new.gauge.learned()
    for _ in range(2):
        new.run(-1, 60, step_s=60)
        used.gauge.update(new.sample)
        while used.gauge.busy:
            used.gauge.work()
    assert list(used.gauge.resistance_uohm) == pytest.approx(list(new.gauge.resistance_uohm), abs=2)
    assert used.soc == pytest.approx(new.soc, abs=1e-5) and used.sigma == pytest.approx(new.sigma, abs=1e-5)


def test_a_state_with_no_learned_bytes_gives_each_cells_figures():
    pack, memory = GaugeBench(LFP, "fixed", 0.5, count=3), Memory(3)
    memory.soc_ppm, memory.sigma_ppm = array("i", [450_000, 500_000, 600_000]), array("i", [10_000] * 3)
    new_uohm = pack.power_up(memory).gauge.resistance_uohm[1]
    rated = pack.health[0]
    assert rated == pytest.approx(1, abs=0.1)
    memory.capacity_mah = array("i", [round(1000 * LFP.capacity_ah * share) for share in (0.7, 0.75, 0.8)])
    memory.capacity_sigma_ppm = array("i", [10_000] * 3)
    memory.resistance_scale_ppm = array("i", [1_000_000, 1_500_000, 3_000_000])
    memory.offset_ua, memory.offset_sigma_ua = 30_000, 1000
    pack.power_up(memory)
    assert pack.soc == pytest.approx([0.45, 0.5, 0.6], abs=0.01)
    assert pack.health == pytest.approx([0.7, 0.75, 0.8], abs=0.03)
    assert np.array(pack.gauge.resistance_uohm) / new_uohm == pytest.approx([1, 1.5, 3], rel=0.02)
    assert pack.gauge.offset_ua == pytest.approx(30_000, rel=0.1)
    kept = pack.memory()
    assert 0 < kept.offset_sigma_ua < 2000 and kept.capacity_sigma_ppm == pack.gauge.capacity_sigma_ppm
    memory.capacity_sigma_ppm = array("i", [0] * 3)
    assert pack.power_up(memory).gauge.capacity_sigma_ppm[0] > 1.2 * kept.capacity_sigma_ppm[0]
    # A cell whose capacity is not known leaves the pack's as rated.
    memory.capacity_mah[0] = 0
    assert pack.power_up(memory).health[0] == pytest.approx(
        rated, abs=2 * pack.gauge.capacity_sigma_ppm[0] / 1e6
    )


def test_a_stored_soc_yields_to_the_voltage_by_its_sigma():
    def error(sigma_ppm):
        memory = Memory(1)
        memory.soc_ppm[0], memory.sigma_ppm[0] = 570_000, sigma_ppm
        return GaugeBench(NICKEL, "fixed", 0.6).power_up(memory).error

    assert error(200_000) < error(5000) / 2


def test_a_stored_difference_that_the_voltage_refutes_is_dropped():
    pack = GaugeBench(NICKEL, "fixed", 0.6, count=3).power_up()
    memory = pack.memory()
    memory.soc_ppm[0], memory.soc_ppm[2] = 300_000, 900_000
    assert pack.power_up(memory).error < 0.02


def test_an_empty_memory_is_as_none():
    pack = GaugeBench(NICKEL, "fixed", 0.6, count=2)
    fresh = pack.power_up().sigma
    assert pack.power_up(Memory(2)).error < 0.02 and pack.sigma == pytest.approx(fresh)


def test_learned_bytes_that_cannot_be_used_are_left_out():
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.6, count=2).power_up()
        pack.run(-1, 60, step_s=60)
        memory = pack.memory()
        good, memory.learned = memory.learned, b""
        without = pack.power_up(memory).gauge.learned()
        nan = struct.pack("<f", float("nan"))
        for bad in (
            good[:99],
            b"\x09" + good[1:],
            good[:8] + bytes(len(good) - 8),
            good[:60] + nan + good[64:],
        ):
            memory.learned = bad
            assert pack.power_up(memory).gauge.learned() == without
        for memory.learned in good[:-24] + b"\x80" * 24, good[:-12]:
            assert pack.power_up(memory).error < 0.02 and 0 < pack.sigma.min() < 0.35


def test_a_stated_soc_is_believed_and_the_rest_is_kept():
    pack = lfp_on_its_plateau(count=2)
    memory, health = pack.memory(), pack.health
    restarted = pack.power_up(memory).sigma[0]
    memory.soc_ppm, memory.sigma_ppm = array("i", [500_000] * 2), array("i", [1000] * 2)
    assert pack.power_up(memory).soc == pytest.approx(0.5, abs=0.003)
    assert pack.gauge.learner.sigma < min(0.005, restarted / 4)
    assert pack.health == pytest.approx(health, abs=0.01)


def test_no_estimate_is_sure_enough_to_pass_for_a_stated_soc():
    assert bms.gauge.tuning.LEAST_SIGMA > series_start._TOLD_SIGMA_PPM / 1e6


def test_zeroing_the_sensor_drops_the_offset_alone():
    pack = GaugeBench(NICKEL, "fixed", 0.6)
    pack.offset_c = 0.02
    pack.power_up().run(0, 8 * 3600, step_s=3600)
    memory = pack.memory()
    assert memory.offset_ua > 10 * NICKEL_MAH
    memory.offset_ua = memory.offset_sigma_ua = pack.offset_c = 0
    assert abs(pack.power_up(memory).gauge.offset_ua) < 100 and pack.error < 2 * pack.sigma[0]
    assert pack.memory().offset_sigma_ua > 3 * NICKEL_MAH


def test_after_a_swap_the_capacity_is_in_doubt_again():
    def capacity_sigma(soc):
        pack, memory = GaugeBench(NICKEL, "fixed", soc), Memory(1)
        memory.soc_ppm[0], memory.sigma_ppm[0] = 900_000, 10_000
        memory.capacity_mah[0], memory.capacity_sigma_ppm[0] = round(0.8 * NICKEL_MAH), 10_000
        pack.power_up(memory)
        assert pack.error < 2 * pack.sigma[0] < 0.2
        return pack.gauge.capacity_sigma_ppm[0]

    assert capacity_sigma(0.6) > 1.5 * capacity_sigma(0.9)


def test_a_blind_window_only_counts_and_the_next_one_measures_again():
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.7, count=2).power_up()
        pack.run(-0.5, 60)
        soc, sigma, mah = pack.soc, pack.sigma[0], np.array(pack.gauge.capacity_mah)
        pack.cells.defect_v[:], pack.sample.bleed_ma[1] = [0.05, -0.02], 100
        for pack.sample.learn in (False, True) * 10:
            pack.run(-2, 15, step_s=15)
        assert soc - pack.soc == pytest.approx((2 * NICKEL_MAH + np.array([0, 100])) / 12 / mah, abs=5e-4)
        assert pack.sigma[0] > sigma + 0.03
        pack.cells.defect_v[:], blind = 0, pack.sigma[0]
        pack.run(0, 600, step_s=600)
        assert pack.sigma[0] < blind / 2


def test_bleeding_and_the_offset_are_counted_once_in_an_open_window_and_after_it():
    memory = Memory(2)
    memory.soc_ppm, memory.sigma_ppm = array("i", [700_000] * 2), array("i", [1000] * 2)
    memory.offset_ua, memory.offset_sigma_ua = 100_000, 100
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.7, count=2).power_up(memory)
        soc, gauge = pack.soc, pack.gauge
        median_soc, pack.sample.learn = gauge.learner.soc, False
        pack.sample.bleed_ma[:] = array("i", [500, 1500])
        per_s = (np.array([500, 1500]) + gauge.offset_ua / 1000) / 3600 / np.array(gauge.capacity_mah)
        for seconds in 20, 40, 60:
            pack.run(0, 20, step_s=20)
            assert soc - pack.soc == pytest.approx(seconds * per_s, abs=5e-5)
        assert median_soc - gauge.learner.soc == pytest.approx(40 * per_s.mean(), abs=5e-5)
        assert min(gauge.capacity_sigma_ppm) > 1e6 * gauge.learner.capacity_sigma
        before = pack.soc
        pack.stay_off(600)
        assert pack.soc[0] - pack.soc[1] == pytest.approx(before[0] - before[1], abs=1e-3)


def test_a_windows_work_fits_in_the_slices_before_the_next():
    pack, slices = GaugeBench(NICKEL, "fixed", 0.7, count=2).power_up(), 0
    pack.sample.dt_ms = 30_000
    pack.gauge.update(pack.sample)
    while pack.gauge.busy:
        pack.gauge.work()
        slices += 1
    assert 1 < slices < 30 * slices_after(1000)


def test_the_cells_capacities_may_drift_apart_with_use():
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.9, count=2).power_up()
        before, pack.sample.learn = array("i", pack.gauge.covariances())[2], False
        pack.run(-1, 1800, step_s=1800)
        assert array("i", pack.gauge.covariances())[2] > before + 10


def test_a_current_below_a_floats_last_digit_is_counted():
    def depth_after(current_ma):
        pack = GaugeBench(LFP.in_parallel(1000 / LFP.capacity_ah), "ulab", 0.3).power_up()
        pack.sample.learn = False
        pack.run(current_ma / 1e6, 600)
        return pack.gauge.learner.kalman.mean[0]

    assert depth_after(-1) - depth_after(1) == pytest.approx(2e-6 / 6, abs=1.2e-7)


def test_a_poor_joint_is_named_once_it_is_certain():
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.8, count=3)
        pack.cells.resistance_scale[1] = 4
        assert pack.power_up().gauge.advisories == 0
        for current_c in (-1, 0) * 4:
            pack.run(current_c, 30)
        assert (pack.gauge.advisories, pack.gauge.advisory_cell) == (HIGH_RESISTANCE_CELL, 1)


def test_a_warmer_cell_has_less_resistance():
    found = []
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.8, count=2)
        pack.cells.set_temperature([8, 12])
        cold_uohm, warm_uohm = pack.power_up().gauge.resistance_uohm
        assert warm_uohm < cold_uohm
        pack.cells.set_temperature([8, 2])
        pack.run(0, 30)
        found.append(list(pack.gauge.resistance_uohm))
    assert found[0][0] < 0.95 * found[0][1] and found[0] == pytest.approx(found[1], rel=0.002)


def test_a_capacity_far_from_the_profiles_is_reported_once_it_is_certain():
    for share, sigma_ppm, advisories in (
        (0.95, 10_000, 0),
        (0.5, 10_000, WRONG_CAPACITY),
        (1.6, 10_000, WRONG_CAPACITY),
        (0.7, 300_000, 0),
    ):
        memory = Memory(1)
        memory.soc_ppm[0], memory.sigma_ppm[0] = 990_000, 10_000
        memory.capacity_mah[0], memory.capacity_sigma_ppm[0] = round(share * NICKEL_MAH), sigma_ppm
        assert GaugeBench(NICKEL, "fixed", 0.99).power_up(memory).gauge.advisories == advisories


def test_another_chemistry_is_reported_within_a_discharge():
    for typed, advisories in (NICKEL, 0), (LFP, WRONG_CHEMISTRY):
        pack = GaugeBench(NICKEL, "fixed", 1.0, gauge_profile=typed).power_up()
        pack.run(-0.5, 3600, step_s=400)
        assert pack.gauge.advisories & WRONG_CHEMISTRY == advisories


def test_every_cell_of_a_long_pack_is_stepped():
    results = []
    for backend in FIRMWARE_BACKENDS:
        pack = GaugeBench(NICKEL, backend, 0.7, count=26).power_up()
        pack.cells.set_soc(np.linspace(0.69, 0.71, 26))
        pack.run(0, 30)
        results.append(pack.soc)
    assert np.diff(results[0]).min() > 0 and results[0] == pytest.approx(results[1], abs=1e-4)


def rested_gauge(chemistry="nmc", voltage_v=3.75):
    gauge = bms.gauge.Gauge(chemistry, 2000)
    for _ in range(4):
        gauge.update(voltage_v, 0, 60)
    return gauge


def test_one_reading_at_the_top_does_not_make_a_resting_cell_full():
    for wild_v, times in (4.2, 1), (5.5, 2):
        gauge = rested_gauge()
        soc, capacity_mah = gauge.soc, gauge.capacity_mah
        for _ in range(times):
            gauge.update(wild_v, 0, 30)
        assert (gauge.soc, gauge.capacity_mah / capacity_mah) == pytest.approx((soc, 1), abs=0.03)


def test_a_reading_of_no_volts_is_no_evidence():
    gauge, sound = bms.gauge.Gauge("lfp", 2000), rested_gauge("lfp", 3.29)
    gauge.update(0, 0, 1)
    assert (gauge.soc < 0.01, gauge.save()) == (True, b"")
    for voltage_v, seconds in [(3.29, 60)] * 4 + [(0, 15), (3.29, 15)] * 3:
        gauge.update(voltage_v, 0, seconds)
    assert gauge.soc == pytest.approx(sound.soc, abs=0.001)


def test_gauge_counts_the_mean_current_and_keeps_an_open_window_asleep():
    gauge = rested_gauge()
    soc = gauge.soc
    for _ in range(2500):
        gauge.update(3.7, 0, 0.0004, mean_current_a=-20)
    assert (soc - gauge.soc) * gauge.capacity_mah == pytest.approx(20_000 / 3600, rel=0.01)
    woken = bms.gauge.Gauge("nmc", 2000, state=gauge.save())
    assert woken.save() == gauge.save()
    for name in "soc", "sigma", "capacity_mah", "capacity_sigma", "resistance_ohm":
        assert getattr(woken, name) == pytest.approx(getattr(gauge, name), rel=1e-4)


def test_gauge_allows_for_a_charge_only_in_the_first_window_after_waking():
    for windows_awake, noticed in (0, True), (1, False):
        gauge = bms.gauge.Gauge("nmc", 2000, state=rested_gauge().save())
        for voltage_v in [3.75] * windows_awake + [4.1]:
            gauge.update(voltage_v, 0, 60)
        assert (gauge.soc > 0.8) == noticed


def test_gauge_takes_the_temperature_from_the_first_sample_on():
    gauge = bms.gauge.Gauge("nmc", 2000)
    assert (gauge.soc, gauge.sigma, gauge.capacity_sigma, gauge.resistance_ohm) == (None,) * 4
    gauge.update(3.75, 0, 60, temperature_c=0)
    cold_ohm = gauge.resistance_ohm
    gauge.update(3.75, 0, 60, temperature_c=0)
    assert gauge.resistance_ohm == pytest.approx(cold_ohm, rel=0.02)
    assert cold_ohm > 1.2 * rested_gauge().resistance_ohm and gauge.advisories == []


def test_gauge_takes_an_exported_profile_at_its_own_capacity_or_another():
    path = Path(bms.gauge.__file__).parent / "generic" / "lfp.json"
    rated_mah = 1000 * json.loads(path.read_text())["capacity_ah"]
    assert bms.gauge.Gauge(profile=str(path)).capacity_mah == pytest.approx(rated_mah)
    assert bms.gauge.Gauge(profile=str(path), capacity_mah=777).capacity_mah == pytest.approx(777)
    with pytest.raises(ValueError, match="cellgauge export"):
        bms.gauge.Gauge(profile=str(Path(__file__).parents[3] / "package.json"))


def test_gauge_names_what_it_refuses():
    gauge = rested_gauge()
    state = gauge.save()
    for arguments, words in (
        ((), "either chemistry"),
        (("lead", 2000), "one of"),
        (("nmc",), "capacity_mah must be a number"),
        (("nmc", True), "capacity_mah must be a number"),
        (("nmc", 2000, bytes(4)), "damaged"),
        (("nmc", 2000, bytes(len(state))), "damaged"),
        (("nmc", 1000, state), "another"),
        (("lfp", 2000, state), "another"),
    ):
        with pytest.raises((TypeError, ValueError), match=words):
            bms.gauge.Gauge(*arguments)
    for row in (3700, 0, 1), (3.7, 0, -1), (3.7, 0, 1, 298), (3.7, 0, 1, 25, 500):
        with pytest.raises(ValueError, match="must be from"):
            gauge.update(*row)
