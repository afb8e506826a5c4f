"""A healthy pack that stays inside its limits trips nothing, however roughly it is driven."""

import numpy as np
import pytest

from cellgauge.logs import Log, read_log
from cellgauge.sim.campaign import needless_trips
from support.rig import configured

SPAN_ROWS = 150


@pytest.mark.parametrize("name", ["panasonic-18650pf/check/n20C_us06", "a123-lfp-plett/check/15C_udds"])
def test_the_roughest_part_of_a_measured_drive_trips_nothing(measured, name):
    log = read_log(measured / f"{name}.bdf.csv")
    largest_step = int(np.abs(np.diff(log.voltage_v)).argmax())
    rows = slice(max(largest_step - SPAN_ROWS, 0), largest_step + SPAN_ROWS)
    columns = log.time_s[rows], log.voltage_v[rows], log.current_a[rows]
    temperature_c = None if log.temperature_c is None else log.temperature_c[rows]
    assert np.abs(np.diff(columns[1])).max() > 0.4  # more than the open-wire test's threshold
    assert needless_trips(Log(name, *columns, temperature_c=temperature_c)) == []


def test_the_same_check_notices_a_limit_that_is_10_mv_out():
    time_s = np.arange(20.0)
    current_a = np.where(time_s // 4 % 2, -10.0, 0.0)
    log = Log("steps", time_s, 4.0 + 0.08 * current_a, current_a)

    def tighten(config):
        config["limits"]["undervoltage"][0] += 100

    assert needless_trips(log) == []
    assert needless_trips(log, configured(tighten))[0].startswith("undervoltage")
