"""Each level and time of docs/safety.md, from both sides. benchmarks/mutate.py runs these too."""

from bms.monitors.base import ALL_GOOD, NO_VERDICT
from bms.protection import faults
from support.protection_bench import Bench

CONTACTOR = {"charge": 11}
PRECHARGE = {"precharge": 12, "precharge_ohm": 10, "precharge_timeout_s": 2}
WELL = [3.6] * 4


def one(volts):
    return [3.6, volts, 3.6, 3.6]


def trip(bench, times, **cause):
    """Cause a fault so many times, and leave the last one standing with its cause gone."""
    for turn in range(times):
        assert turn == 0 or bench.clears_after_s()
        assert bench.trips_after_s(**cause)
        bench.run(0, volts=WELL, amps=0, degc=[25, 25])
    return bench


def test_each_level_trips_just_past_it_and_not_at_it():
    for name, at, past, after_s, named, closed in (
        ("volts", one(4.25), one(4.2501), 1.1, ["overvoltage:2"], "D"),
        ("volts", one(2.5), one(2.4999), 1.1, ["undervoltage:2"], "C"),
        ("amps", 20, 20.001, 1.1, ["charge_overcurrent"], "D"),
        ("amps", -70, -70.001, 1.1, ["discharge_overcurrent"], "C"),
        ("degc", [25, 45], [25, 45.01], 2.1, ["too_hot_to_charge:2"], "D"),
        ("degc", [25, 0], [25, -0.01], 2.1, ["too_cold_to_charge:2"], "D"),
    ):
        bench = Bench().run(3, **{name: at})
        assert (bench.faults, bench.warnings) == ([], named)
        assert bench.trips_after_s(**{name: past}) == after_s
        assert (bench.faults, bench.warnings, bench.closed) == (named, [], closed)
    assert Bench().run(3, degc=[61, -21]).faults[:2] == ["too_hot:1", "too_cold:2"]
    assert Bench().run(0.1, degc=[20, 31]).state.hottest_cdegc == 3100


def test_a_reading_outside_half_a_volt_to_five_is_implausible():
    for volts, implausible in ((5, False), (5.0001, True), (0.5, False), (0.4999, True)):
        bench = Bench().run(1, volts=one(volts))
        assert bench.faults == [] and bench.state.trusted != implausible
        assert ("implausible_cell:2" in bench.run(0.1).faults) == implausible
    assert Bench().run(1.1, volts=one(5.1)).closed == ""


def test_a_missing_reading_opens_both_switches_within_a_second_or_its_limits_delay():
    short = {"voltage_delay_s": 0.5, "current_delay_s": 0.3, "temperature_delay_s": 0.7}
    long = dict.fromkeys(short, 9)
    for flaws, named, short_s in (
        ({"cells_ok": False, "stale_cell_chips": 2}, "monitor_lost:2", 0.6),
        ({"probes_ok": False, "stale_probe_chips": 1}, "monitor_lost:1", 0.6),
        ({"current_ok": False}, "shunt_lost", 0.4),
        ({"probes_ok": False, "open_probe": 0}, "thermistor_open:1", 0.8),
        ({"probes_ok": False, "shorted_probe": 0}, "thermistor_shorted:1", 0.8),
    ):
        for limits, after_s in ((short, short_s), (long, 1.1)):
            bench = Bench(limits=limits)
            vars(bench.readings).update(flaws)
            assert (bench.trips_after_s(), bench.faults[0], bench.closed) == (after_s, named, "")


def test_time_without_a_reading_counts_towards_a_trip():
    for flag, cause, after_s in (
        ("cells_ok", {"volts": one(4.3)}, 0.3),
        ("current_ok", {"amps": 30}, 0.3),
        ("probes_ok", {"degc": [25, 50]}, 1.3),
    ):
        bench = Bench()
        setattr(bench.readings, flag, False)
        bench.run(0.8)
        setattr(bench.readings, flag, True)
        assert bench.trips_after_s(**cause) == after_s


def test_cells_that_were_never_read_are_not_taken_for_flat():
    bench = Bench(start=False)
    bench.readings.cells_ok, bench.readings.stale_cell_chips = False, 1
    assert bench.run(3, volts=[0] * 4).faults == ["monitor_lost:1"] and bench.warnings == []
    assert bench.state.charge_cap_ma is None and not bench.state.trusted


def test_the_sum_of_the_cells_may_be_off_by_the_allowance_and_the_ripple():
    for off_v, swing_100uv, after_s in (
        (0.72, 0, None),
        (0.73, 0, 2.1),
        (-0.73, 0, 2.1),
        (1.7, 10_000, None),
    ):
        bench = Bench()
        bench.readings.swing_100uv = swing_100uv
        assert bench.trips_after_s(3, pack_v=14.4 + off_v) == after_s


def test_a_saturated_converter_trips_on_its_second_sample():
    for rippling, gap_s, trips in (
        (False, 0, True),
        (False, 0.5, False),
        (True, 0.9, True),
        (True, 1.3, False),
    ):
        bench = Bench()
        bench.readings.rippling = rippling
        for saturated, duration_s in ((True, 0.1), (False, gap_s), (True, 0.1)):
            bench.readings.saturated = saturated
            bench.run(duration_s)
        assert bench.faults == ["shunt_saturated"] * trips


def test_the_monitors_own_trip_is_named():
    bench = Bench()
    bench.monitor.tripped = True
    assert (bench.trips_after_s(), bench.faults) == (0.1, ["monitor_tripped"])


def test_ripple_is_judged_by_its_mean_and_a_step_by_its_sample():
    for rippling, mean_a, sampled_a, after_s in (
        (True, -80, 0, 1.1),
        (True, -60, -300, None),
        (True, -300, 0, 0.3),
        (False, -80, -60, None),
        (False, 30, 10, None),
        (False, 30, 90, 1.1),
        (False, 81, 81, 0.3),
        (False, -281, -281, 0.3),
        (False, -280, -280, 1.1),
    ):
        bench = Bench()
        bench.readings.rippling = rippling
        assert bench.trips_after_s(3, amps=mean_a, sampled_a=sampled_a) == after_s
    assert Bench().run(0.1, amps=-10, sampled_a=-80).trips_after_s(amps=-80, sampled_a=None) == 1


def test_brief_surges_do_not_add_up_but_a_mean_past_the_limit_does():
    for pulses, trips in (
        (((-290, 0.2), (0, 0.8)), False),
        (((-290, 0.2), (-80, 0.1), (0, 0.7)), False),
        (((-140, 0.5), (-10, 0.5)), True),
        (((-140, 0.4), (-10, 0.6)), False),
        (((-270, 0.9), (-69, 3.9)), True),
        (((-270, 0.9), (-69, 4.2)), False),
    ):
        bench = Bench()
        for amps, duration_s in pulses * 2:
            bench.run(duration_s, amps=amps)
        assert bool(bench.faults) == trips, pulses
    bench = Bench()
    for volts in (4.4, 4.2) * 7:
        bench.run(0.1, volts=one(volts))
    assert bench.faults == ["overvoltage:2"]
    assert trip(Bench(limits={"current_delay_s": 5}), 1, amps=-270).run(10.5).trips_after_s(amps=-71) == 5.1


def test_how_each_kind_of_fault_clears():
    for cause, first_s, third_s in (
        ({"degc": [25, 50]}, 1, 600),
        ({"amps": 30}, 10, None),
        ({"volts": one(2.4)}, 1, None),
    ):
        assert trip(Bench(), 2, **cause).clears_after_s() == first_s
        bench = trip(Bench(), 3, **cause)
        assert bench.clears_after_s(700, dt_ms=5000) == third_s and bool(bench.state.latched) == (not third_s)
        bench.run(600 if third_s else 0, dt_ms=5000)
        assert (
            bench.protection.faults.clear() == 0
            and trip(bench.run(1), 1, **cause).clears_after_s() == first_s
        )
    bench = trip(Bench(), 1, volts=one(4.3)).run(0.9).run(0.1, volts=one(4.11))
    assert bench.clears_after_s(volts=WELL) == 1
    no_switches = Bench({"charge": None, "discharge": None})
    assert (
        trip(no_switches, 3, volts=one(2.4)).clears_after_s() == 1 and not no_switches.state.switches_fitted
    )


def test_only_time_in_service_forgives():
    for cause, served_s, forgiven in (
        ({"amps": 30}, 45, False),
        ({"amps": 30}, 55, True),
        ({"volts": one(2.4)}, 590, False),
        ({"volts": one(2.4)}, 610, True),
    ):
        bench = trip(Bench(), 1, **cause).run(40, dt_ms=5000)
        trip(bench, 1, **cause).clears_after_s()
        bench.readings.skipped_ms = 4900
        bench.run(served_s / 50)
        bench.readings.skipped_ms = 0
        assert bool(trip(bench, 1, **cause).state.latched) != forgiven
    bench = trip(Bench(limits={"current_delay_s": 30}), 2, amps=30).run(40)
    assert trip(bench, 1, amps=30).state.latched


def test_one_percent_of_charge_lifts_a_lockout_and_a_sensors_offset_does_not():
    bench = trip(Bench(), 2, volts=one(2.4)).run(30, amps=10)
    trip(bench, 1, volts=one(2.4))
    assert bench.clears_after_s(10_000, dt_ms=100_000, amps=0.045) is None
    assert bench.clears_after_s(amps=10) == 37
    assert trip(Bench(), 3, volts=one(4.3)).clears_after_s(amps=-10) == 36.1


def test_a_latch_survives_a_restart_unless_the_empty_pack_is_now_half_full():
    for volts, kept in ((3.7, ["undervoltage:3", "open_wire:2"]), (3.8, ["open_wire:2"])):
        bench = Bench(start=False)
        bench.protection.restore([[faults.UNDERVOLTAGE, 3], [faults.OPEN_WIRE, 2], [99, 1]])
        assert bench.named(bench.state.latched) == ["undervoltage:3", "open_wire:2"]
        assert bench.run(5, volts=[volts, 4, 4, 4]).faults == kept


def test_nothing_closes_against_a_running_delay_and_nothing_clears_against_a_cause():
    assert Bench(start=False).run(0.9, volts=[4.3, 2.4, 3.6, 3.6]).closed == ""
    bench = Bench().run(2, volts=one(4.3))
    assert bench.protection.faults.clear() == 1 << faults.OVERVOLTAGE
    assert bench.state.pending and not bench.state.charge_allowed and bench.state.discharge_allowed
    assert bench.state.may_bleed and not bench.run(3, degc=[25, 70]).state.may_bleed
    bench = Bench(tests=[(lambda: 0, faults.ADC_FAILED)])
    bench.protection.hold()
    assert (bench.closed, bench.state.starting, bench.state.may_bleed, bench.state.charge_on) == (
        "",
        True,
        False,
        False,
    )
    assert bench.switches_after_s() == 0.3 and not bench.state.starting


def test_a_flat_cell_is_known_at_rest_and_takes_a_trickle_until_it_has_recovered():
    assert Bench().run(0.9, volts=one(2.4), amps=-5).state.charge_cap_ma is None
    bench = Bench()
    assert bench.until(lambda: bench.state.charge_cap_ma == 1000, volts=one(2.4)) == 0.3
    assert bench.run(3, amps=1.07).faults == ["undervoltage:2"]
    assert bench.until(lambda: bench.state.charge_cap_ma is None, volts=one(2.5)) == 1
    bench = Bench().run(2, volts=one(2.4))
    assert bench.trips_after_s(volts=one(2.7), amps=1.1) == 1.1 and "deep_discharge:2" in bench.faults
    bench = Bench().run(2, volts=one(2.4))
    for amps in (4, 0) * 3:
        bench.run(0.3, amps=amps)
    assert "deep_discharge:2" in bench.faults
    assert Bench().run(2, volts=one(1.5)).closed == "C"
    bench = Bench().run(2, volts=one(1.499))
    assert bench.run(3, volts=one(1.599)).closed == "" and bench.switches_after_s(volts=one(1.6)) == 1


def test_precharge_ends_at_a_tenth_of_the_short_circuit_current():
    bench = Bench(PRECHARGE, start=False).run(1.5, forced_a=-0.145)
    assert bench.closed == "CP" and bench.state.protection_busy and bench.state.precharge_on
    assert bench.switches_after_s(forced_a=-0.143) == 0.3 and bench.closed == "CDP"
    assert bench.run(0.1, forced_a=None).closed == "CD" and not bench.state.protection_busy
    bench.run(1.1, volts=one(2.4)).until(lambda: "P" in bench.closed, volts=WELL, forced_a=-1)
    assert bench.trips_after_s() == 2 and (bench.faults, bench.closed) == (["precharge_failed"], "C")


def test_current_through_an_open_switch_is_a_warning_after_two_seconds():
    for volts, amps, after_s in ((4.3, 0.41, 2.1), (4.3, 0.4, None), (2.4, -0.41, 2.1), (4.3, -0.45, None)):
        bench = Bench().run(2, volts=one(volts)).run(1.5, forced_a=amps).run(0.1, forced_a=0)
        assert bench.until(lambda: bench.warnings == ["switch_stuck"], 5, forced_a=amps) == after_s  # noqa: B023


def test_a_barred_mosfet_follows_the_allowed_current():
    bench = Bench().run(3, degc=[25, -5])
    assert bench.switches_after_s(5, amps=-1) is None and bench.switches_after_s(amps=-1.01) == 0.2
    assert bench.state.protection_busy and not bench.state.charge_allowed
    assert bench.switches_after_s(5, amps=-0.51) is None and bench.switches_after_s(amps=-0.5) == 0.1
    assert bench.switches_after_s(amps=-5) == 0.1
    assert bench.switches_after_s(amps=0) == 3.1  # it came back at once, so it is a pulsed load
    assert bench.run(6).switches_after_s(amps=-5) == 0.2 and bench.switches_after_s(sampled_a=1) == 0.1
    bench.run(0.5, sampled_a=None)
    assert bench.switches_after_s(amps=10) == 0.1 and bench.switches_after_s(amps=-2) == 0.5
    bench.readings.rippling = True
    assert bench.switches_after_s(5, sampled_a=1) is None
    bench.readings.current_ok = False
    assert bench.switches_after_s() == 0.1
    assert Bench(PRECHARGE).run(2, volts=one(2.4), amps=0).run(0.2, amps=1.05).closed == "CD"
    assert Bench({"kind": "separate-ports"}).run(3, degc=[25, -5], amps=-5).closed == "D"
    assert Bench().run(3, degc=[25, -5], amps=-5).run(2, degc=[25, 25]).run(2, volts=one(2.4)).closed == "C"


def test_trials_come_after_one_four_and_fifteen_minutes_and_end_with_their_budget():
    bench = Bench(CONTACTOR).run(1.1, volts=one(2.4), amps=-10)
    for wait_s in (60, 240, 900, 900):
        assert wait_s <= bench.switches_after_s(1000, dt_ms=5000) <= wait_s + 5
        assert bench.switches_after_s() == 0.4
    bench.switches_after_s(1000, dt_ms=5000, amps=0)
    assert bench.switches_after_s() == 10.1 and bench.switches_after_s(1000, dt_ms=5000) == 240
    assert bench.switches_after_s(15, amps=0.06) is None and bench.switches_after_s(amps=0) == 10.1
    assert trip(Bench(CONTACTOR), 3, volts=one(2.4)).switches_after_s(1000, dt_ms=5000) == 900
    bench = trip(Bench(CONTACTOR), 2, volts=one(2.4))
    assert bench.switches_after_s(1000, dt_ms=5000, volts=one(2.4)) == 240
    assert Bench(CONTACTOR, start=False).switches_after_s(volts=one(2.4)) == 10


def test_trials_that_have_cost_one_percent_are_six_hours_apart():
    for cause, last_s in (({"volts": one(2.4), "amps": -10}, 21_600), ({"degc": [25, -5], "amps": 10}, 900)):
        bench, waits_s = Bench(CONTACTOR).run(2.1, **cause), []
        for _ in range(101):
            waits_s.append(bench.switches_after_s(30_000, dt_ms=900_000))
            bench.switches_after_s(dt_ms=500)
        assert waits_s[-2:] == [900, last_s]


def test_what_is_tried_and_what_is_not():
    for switches, cause, tried in (
        (CONTACTOR, {"volts": one(4.3)}, True),
        (CONTACTOR, {"degc": [25, 50]}, True),
        (CONTACTOR, {"volts": one(2.4), "degc": [25, -5]}, False),
        (CONTACTOR, {"forced_a": 30}, False),
        ({}, {"volts": one(2.4)}, False),
        ({"charger_waits": True}, {"volts": one(2.4)}, True),
        ({"charger_waits": True}, {"volts": one(4.3)}, False),
    ):
        assert bool(Bench(switches).run(3, **cause).switches_after_s(100, dt_ms=5000)) == tried
    for cause, stays in (({"degc": [25, -5]}, True), ({"volts": one(4.3)}, False)):
        assert bool(Bench(CONTACTOR).run(3, **cause).run(100, dt_ms=1000).closed) == stays
    assert Bench(CONTACTOR).run(3, degc=[25, -5], amps=-0.1).closed == "D"
    bench = Bench({"charger_waits": True}).run(2, volts=one(2.4)).run(60, dt_ms=1000)
    assert bench.run(1, amps=0.9).switches_after_s(amps=0) == 0.1


def test_a_trial_waits_for_the_precharge_and_ends_if_that_fails():
    for timeout_s, closed in ((20, "D"), (2, "")):
        settings = PRECHARGE | CONTACTOR | {"precharge_timeout_s": timeout_s}
        bench = Bench(settings).run(2, volts=one(2.4))
        bench.switches_after_s(dt_ms=1000)
        assert bench.run(2.5, forced_a=-0.15).closed == ("P" if closed else "")
        assert bench.run(10, dt_ms=500).run(2, forced_a=0).closed == closed


def test_the_button_and_the_charger_signal():
    for inputs in ({"button": 14}, {"charger": 14}):
        bench = Bench(inputs=inputs).run(2, volts=one(2.4))
        assert bench.switches_after_s(100, dt_ms=5000) is None
        assert bench.switches_after_s(signals={14: True}) == 0.1 and bench.switches_after_s() == 10.1
        assert bench.switches_after_s(300, dt_ms=5000) == (240 if "charger" in inputs else None)
    bench = Bench(inputs={"charger": 14}).run(1.1, volts=one(2.4))
    assert bench.switches_after_s(signals={14: True}) == 9.9
    assert Bench(CONTACTOR, {"charger": 14}).run(2, volts=one(2.4)).switches_after_s(100, dt_ms=5000) is None
    bench = Bench(inputs={"button": 14})
    for wait_s, cleared in ((0, True), (8, False), (1, True)):
        bench.run(wait_s, signals={}).protection.restore([[faults.OPEN_WIRE, 1]])
        assert bench.run(0.5, signals={14: True}).faults == ([] if cleared else ["open_wire:1"])


def test_an_open_wire_is_found_twice_and_hides_the_voltages_it_spoils():
    bench = Bench().run(0.3)
    assert bench.trips_after_s(volts=[3.6, 4.9, 1.3, 3.6], open_wire=2) == 0.3
    assert (
        bench.run(3).faults == ["open_wire:2"] == bench.named(bench.state.latched) and not bench.state.trusted
    )
    bench.run(2, volts=WELL, open_wire=ALL_GOOD).protection.faults.clear()
    assert bench.run(0.1).run(0.9, volts=one(4.3)).faults == []
    bench = Bench()
    bench.until(lambda: bench.state.protection_busy, open_wire=1)
    assert not bench.state.trusted and bench.run(3, open_wire=ALL_GOOD).faults == []
    assert bench.run(0, wire_tests=0).run(10, volts=one(4.3)).wire_tests in (10, 11)


def test_a_chip_test_must_fail_three_times_and_none_may_go_without_a_verdict():
    for results, named in (([2, 2, 0], []), ([2, NO_VERDICT, 2, 2], ["adc_failed:2"]), ([2, 2, 0, 2, 2], [])):
        left = list(results)
        bench = Bench(tests=[(lambda left=left: left.pop(0) if left else 0, faults.ADC_FAILED)])
        assert bench.run(2).faults == named and not left
    result = [0]
    bench = Bench(tests=[(lambda: 0, faults.ADC_FAILED), (lambda: result[0], faults.MONITOR_HOT)])
    result[0] = 1
    assert 1 < bench.trips_after_s() < 2.5 and bench.faults == ["monitor_hot:1"]
    result[0] = 0
    assert bench.clears_after_s(4)
    result[0] = NO_VERDICT
    assert 9 < bench.trips_after_s() < 12 and bench.faults == ["self_test_overdue"]
    result[0] = 0
    assert bench.clears_after_s(2) and 1 < bench.trips_after_s(open_wire=NO_VERDICT) <= 2
    bench = Bench().run(0.3)
    bench.readings.cells_ok, bench.readings.stale_cell_chips = False, 1
    assert bench.run(5, wire_tests=0).faults == ["monitor_lost:1"] and bench.wire_tests == 0


def test_a_stuck_shunt_is_told_from_one_cell_a_glitch_and_relaxation():
    sagged = [3.3] * 4  # half of the limit moves these cells by 0.28 V
    for volts, named in (
        (sagged, True),
        ([3.9] * 4, True),
        ([3.33] * 4, False),
        ([3.3, 3.3, 3.3, 3.6], False),
    ):
        bench = Bench()
        assert (
            bool(bench.trips_after_s(2.1, volts=volts)) == named
            and bench.faults == ["current_mismatch"] * named
        )
    assert Bench().run(1, volts=sagged).trips_after_s(3, volts=WELL) in (None, 1.1, 1.2)
    assert Bench().trips_after_s(3, volts=sagged, amps=-0.3) is None
    for rested_s, risen_v, named in ((1, 4.2, False), (5, 3.9, False), (5, 4.2, True), (700, 3.6, True)):
        bench = Bench(start=False).run(2, volts=sagged, amps=-1).run(rested_s, dt_ms=1000, amps=0)
        assert bool(bench.trips_after_s(2.1, volts=[risen_v] * 4)) == named
    bench = Bench().run(15, volts=sagged)
    assert (bench.faults, bench.warnings) == ([], ["current_mismatch"]) and not bench.run(2, amps=-1).warnings
    assert Bench().run(3, degc=[25, -5]).trips_after_s(3, volts=[3.9] * 4) is None


def test_a_reversed_shunt_takes_four_wrong_steps_or_a_long_wrong_drift():
    def stepped(bench, times, amps, rise_v):
        for turn in range(times):
            on = 1 - turn % 2
            bench.run(1, dt_ms=1000, forced_a=amps * on, volts=[3.6 + rise_v * on] * 4)
        return bench

    for times, amps, rise_v, latched in (
        (4, 1, -0.002, True),
        (4, -1, 0.002, True),
        (3, 1, -0.002, False),
        (8, 0.9, -0.1, False),
        (8, 5, -0.001, False),
    ):
        assert (
            bool(stepped(Bench(start=False).run(3, dt_ms=1000), times, amps, rise_v).state.latched) == latched
        )
    proven = stepped(Bench(start=False).run(3, dt_ms=1000), 8, 5, 0.05)
    assert not stepped(proven, 8, 5, -0.05).faults and stepped(proven, 2, 5, -0.05).faults == [
        "current_mismatch"
    ]
    for step_v, drift_v, after_s in ((0.01, 0.02, 180), (0.01, 0.019, None), (0, 0.1, 720), (0, 0.099, None)):
        bench = stepped(Bench(start=False).run(3, dt_ms=1000), 1, 10, -step_v)
        assert bench.trips_after_s(1000, dt_ms=10_000, volts=[3.6 - drift_v] * 4) == after_s


def test_the_stuck_shunt_check_wants_good_readings_and_every_cell():
    assert Bench().trips_after_s(3, volts=[3.2, 3.6, 3.2, 3.2]) is None
    assert Bench().trips_after_s(3, volts=[4, 3.6, 4, 4]) is None
    assert Bench().trips_after_s(3, volts=[3.2] * 4, sampled_a=-5) is None
    assert Bench().trips_after_s(3, volts=[3.2] * 4, sampled_a=0, amps=-5) is None
    for flag in ("cells_ok", "current_ok"):
        bench = Bench()
        setattr(bench.readings, flag, False)
        bench.run(0.2, volts=[3.2] * 4)
        setattr(bench.readings, flag, True)
        assert bench.trips_after_s(3) is None
    assert Bench().run(3, degc=[25, -5]).trips_after_s(3, volts=[3.2] * 4)
    # Only a move against the last current can be relaxation.
    for amps, volts, named in ((-1, 3.2, True), (1, 4, True), (1, 3.2, False)):
        bench = Bench().run(2, amps=amps).run(1.5, amps=0)
        assert bool(bench.trips_after_s(3, volts=[volts] * 4)) == named


def test_the_reversed_shunt_check_in_discharge_and_what_it_leaves_alone():
    def stepped(amps, rise_v):
        return (
            Bench(start=False).run(3, dt_ms=1000).run(1, dt_ms=1000, forced_a=amps, volts=[3.6 + rise_v] * 4)
        )

    bench = stepped(-10, 0.03)
    assert bench.trips_after_s(1000, dt_ms=10_000) == 180 and bench.protection.faults.clear() != 0
    bench.run(1, dt_ms=1000).protection.faults.clear()
    assert bench.trips_after_s(100, dt_ms=10_000) is None
    # A shunt that has been seen to be right is not doubted when a cold pack warms up under load.
    assert stepped(-10, -0.05).trips_after_s(1000, dt_ms=10_000, volts=[3.8] * 4) is None
    # Nor is one whose load has eased since it was first seen.
    bench = Bench(start=False).run(3, dt_ms=1000, forced_a=-10)
    assert bench.trips_after_s(1000, dt_ms=10_000, forced_a=-9.2, volts=[3.8] * 4) is None


def test_a_missing_reading_puts_off_no_other_sensors_limit_and_hastens_none():
    for flag, cause, after_s in (
        ("probes_ok", {"volts": one(4.3)}, 1.1),
        ("cells_ok", {"degc": [25, 50]}, 2.1),
    ):
        bench = Bench()
        setattr(bench.readings, flag, False)
        bench.run(0.5)
        setattr(bench.readings, flag, True)
        assert bench.trips_after_s(**cause) == after_s
    for flag in ("cells_ok", "current_ok"):
        bench = Bench()
        setattr(bench.readings, flag, False)
        assert "pack_mismatch" not in bench.run(0.5, pack_v=5).warnings
    assert Bench().run(3, degc=[-5, 25]).faults == ["too_cold_to_charge:1"]


def test_a_trip_starts_the_adding_up_afresh():
    bench = Bench(limits={"current_delay_s": 5}).run(5.1, amps=-270)
    assert bench.run(0.1, amps=0).protection.faults.clear() == 0
    assert bench.run(3).trips_after_s(amps=-71) == 5.1


def test_a_running_delay_opens_nothing_but_keeps_an_open_switch_open():
    bench = Bench(PRECHARGE, start=False).run(1, forced_a=-1)
    assert bench.run(0.5, volts=one(2.4)).closed == "CP"
    # A contactor that is precharging is still open to the charger.
    assert Bench(PRECHARGE | CONTACTOR, start=False).run(1, forced_a=-1).run(0.1, volts=one(4.3)).closed == ""
    bench = Bench(CONTACTOR).run(1.1, volts=one(4.3)).run(0.5, volts=WELL)
    assert not bench.run(0.1, volts=one(2.4)).state.discharge_allowed
    # A MOSFET that is closed only to spare its diode is not back in service.
    bench = Bench().run(3, degc=[25, -5], amps=-5).run(0.5, degc=[25, 25]).run(0.6, volts=one(4.3))
    assert bench.faults == [] and not bench.state.charge_allowed
    bench = Bench().run(2, volts=one(2.4), amps=1.05).run(0.5, volts=WELL).run(0.6, degc=[25, 70])
    assert bench.faults == [] and not bench.state.discharge_allowed


def test_one_way_use_ends_cleanly():
    bench = Bench().run(3, degc=[25, -5], amps=-5).run(2, degc=[25, 25])
    assert bench.closed == "CD" and not bench.state.protection_busy
    bench = Bench().run(3, degc=[25, -5]).run(1, amps=-5).run(4, amps=0).run(1, amps=-5)
    assert bench.switches_after_s(amps=0) == 0.1  # the gap was too long for a pulsed load
    assert Bench(CONTACTOR).run(3, degc=[25, -5]).run(1, forced_a=-5).closed == ""
    bench = Bench(CONTACTOR, {"button": 14}).run(1, signals={14: True}).run(2, volts=one(2.4))
    assert bench.switches_after_s(30) is None
    assert not Bench({"charge": None, "discharge": None}).run(3, degc=[25, -5], amps=-5).state.charge_on


def test_only_a_start_lets_a_half_full_pack_off_and_only_an_open_wire_hides_the_cells():
    assert trip(Bench(), 3, volts=one(2.4)).run(5, volts=[3.8] * 4).state.latched
    bench = Bench(tests=[(lambda: 1, faults.MONITOR_HOT)])
    assert bench.run(2, volts=one(4.3)).faults == ["overvoltage:2", "monitor_hot:1"]
    bench = Bench()
    bench.readings.cells_ok = False
    assert not bench.run(0.1).state.may_bleed
    assert [faults.log_number(number) for number in (0, 27, 30)] == [0, 30, 27]


def test_a_trial_precharges_the_load_first():
    for switches in (CONTACTOR, {"charger_waits": True}):
        bench = Bench(PRECHARGE | switches).run(2, volts=one(2.4))
        assert bench.switches_after_s(dt_ms=1000) and "P" in bench.closed and "D" not in bench.closed


def test_charge_lifts_one_lockout_and_counts_only_when_it_is_read():
    bench = trip(Bench(), 3, volts=one(2.4))
    bench.readings.current_ok = False
    assert bench.run(60, dt_ms=1000, forced_a=10).state.latched


def test_a_sum_that_is_off_has_the_wires_tested_before_it_is_blamed():
    failed = [0]
    bench = Bench(tests=[(lambda: failed[0], faults.STACK_MISMATCH)])
    failed[0] = 1
    bench.until(lambda: bench.state.protection_busy)
    assert bench.run(0.2, open_wire=1).run(0.1).faults == ["open_wire:1"] == bench.run(5).faults


def test_a_wire_test_of_many_periods_keeps_the_board_awake_and_starts_afresh():
    bench = Bench()
    wires = bench.monitor.wires
    wires.progress = 3
    assert bench.run(0.1).state.protection_busy
    bench.protection.hold()
    assert wires.progress == 0
    wires.progress, bench.readings.cells_ok = 3, False
    assert not bench.run(0.1).state.protection_busy


def test_precharging_is_no_service_and_needs_a_reading_to_end():
    bench = Bench(PRECHARGE | {"precharge_timeout_s": 60}, start=False).run(1, forced_a=-1)
    assert bench.run(210, dt_ms=2000).state.latched
    bench = Bench(PRECHARGE, start=False).run(1, forced_a=-1)
    bench.readings.current_ok = False
    assert bench.run(0.5, forced_a=0).closed == "CP"
    # A load that has charged just in time is not failed while that is being confirmed.
    assert Bench(PRECHARGE, start=False).run(2, forced_a=-1).run(1, forced_a=0).closed == "CD"
    bench = Bench(PRECHARGE | {"precharge_timeout_s": 9}, start=False).run(4, forced_a=-1)
    assert bench.warnings == []


def test_a_board_with_one_switch_does_not_blame_the_one_it_lacks():
    for lacking, volts, amps in (("charge", 4.3, 0.9), ("discharge", 2.4, -0.9)):
        bench = Bench({lacking: None}).run(5, volts=one(volts), forced_a=amps)
        assert bench.state.switches_fitted and bench.warnings == []


def test_a_surges_delay_runs_only_while_the_current_is_past_its_level_on_average():
    assert Bench().run(0.5, amps=-100).trips_after_s(amps=-290) == 0.3
    assert Bench().run(0.2, amps=-290).run(0.1, amps=-100).trips_after_s(amps=-290) == 0.3
    assert Bench().run(0.1, amps=-100, sampled_a=-290).trips_after_s(amps=-290, sampled_a=None) == 0.2
    assert Bench().trips_after_s(0.5, amps=-100, sampled_a=-290) is None


def test_pulses_whose_mean_is_past_the_surge_level_add_up():
    def after(*amps):
        bench = Bench(limits={"surge_delay_s": 0.4})
        for each in amps:
            bench.run(0.1, amps=each)
        return bench.faults

    assert after(-500, -500, 0, -500) == []
    assert after(-500, -500, 0, -500, -500) == ["discharge_overcurrent"]
    assert after(250, 250, 0, 250, 250) == ["charge_overcurrent"]
    assert after(-500, -500, 0, 0, -500, -500) == []
    assert after(-900, -900, 0, 0, 0, 0) == []


def test_a_cell_that_dips_under_its_minimum_is_not_held_to_the_trickle():
    assert Bench().run(0.2, volts=one(2.4)).run(3, volts=WELL, amps=5).faults == []


def test_clearing_gives_three_new_tries_and_a_restored_lockout_yields_to_charge():
    bench = trip(Bench(), 3, amps=30).run(0.1)
    bench.protection.faults.clear()
    assert not trip(bench.run(1), 2, amps=30).state.latched
    bench = Bench(start=False)
    bench.protection.restore([[faults.UNDERVOLTAGE, 1]])
    assert bench.run(1).clears_after_s(amps=10)
