"""A loose sense wire makes one cell read high and the next low, as 4.87 V and 2.57 V."""

import pytest

from support.guarded import closed, guarded, logged, opened_after_s, tripped


@pytest.mark.parametrize("kind", ["open-wire", "hidden-break"])
@pytest.mark.parametrize(("series", "taps"), [(12, range(13)), (7, range(8)), (15, (0, 7, 8, 9, 15))])
def test_every_tap_is_reported_as_that_wire_and_as_nothing_else(kind, series, taps):
    with guarded(series=series, soc=0.45) as rig:
        soc = rig.frame.cell_soc
        for tap in taps:
            rig.fault(f"{kind}:{tap}+2.5s")
            assert opened_after_s(rig) <= 1.3
            assert tripped(rig) == [f"open_wire:{tap}"] and not closed(rig)
            rig.run_until(lambda: rig.client.clear()[0], within_s=4, step_s=0.5)
            rig.run_until(lambda: len(closed(rig)) == 2, within_s=0.3)
        assert set(logged(rig)) == {"open_wire"}
        assert rig.run(1)[-1].cell_soc == pytest.approx(soc, abs=0.001)


def test_the_false_readings_never_reach_the_estimator():
    with guarded(soc=0.45, estimator="dekf") as rig:
        soc = rig.run(3)[-1].cell_soc
        rig.fault("open-wire:3@0.85s")
        assert rig.run(10)[-1].cell_soc == pytest.approx(soc, abs=0.002)
