"""Carries one cell's states and covariance across a window."""

from bms.estimation.fixed_point import bit_length, clamp, mul, mul_carrying, ratio, root, scale, view
from bms.estimation.gauge_fixed import layout as at
from bms.estimation.gauge_fixed.layout import ERROR, OFFSET, ONE_Q24, RESISTANCE, SOC, STATES, WEAR
from bms.native import ptr32

# The SOC's variance has room for its sigma to pass its limit by this much, Q22.
_SIGMA_ROOM = (1 << 22) // 25


def predict(pack: ptr32, cell: ptr32, moved: int) -> None:
    distance = abs(moved)
    step, cell[at.SOC_REST] = mul_carrying(moved, cell[WEAR], 28, cell[at.SOC_REST])
    cell[SOC] += step
    cell[OFFSET] = 0
    _fade_error(pack, cell, distance)
    _spread_soc(pack, cell, moved, distance)
    for state in range(RESISTANCE, STATES):
        widen(pack, cell, state, _drift(pack, state, distance, pack[at.ELAPSED_MS]))
    if pack[at.FLAGS] & at.GAP:
        cell[at.DOUBT] = at.ONE_Q15


def widen(pack: ptr32, cell: ptr32, state: int, variance: int) -> None:
    """Add to a state's variance, but not beyond its limit."""
    word = at.COVARIANCE + state * (STATES + 1)
    cell[word] += min(variance, max(pack[at.MOST_VARIANCE + state] - cell[word], 0))


def bound(pack: ptr32, cell: ptr32) -> None:
    for state in range(STATES):
        cell[state] = clamp(cell[state], pack[at.LEAST + state], pack[at.MOST + state])


def _drift(pack: ptr32, state: int, distance: int, time_ms: int) -> int:
    return mul(pack[at.DRIFT_PER_CHARGE + state], distance, 28) + mul(
        pack[at.DRIFT_PER_TIME + state], time_ms, 22
    )


def _fade_error(pack: ptr32, cell: ptr32, distance: int) -> None:
    covariance = view(cell, at.COVARIANCE)
    fade = mul(pack[at.ELAPSED_MS], pack[at.ERROR_FADE_PER_TIME], 22)  # Q24
    fade += mul(distance, pack[at.ERROR_FADE_PER_CHARGE], 28)
    lost = ratio(fade, ONE_Q24 + fade, 28)
    cell[ERROR] -= mul(cell[ERROR], lost, 28)
    # The variance goes the other way, towards 1, and twice over: once for the row and once for the column.
    cell[at.ERROR_VARIANCE] -= pack[at.FIRST_VARIANCE + ERROR]
    for step in range(STATES + 1):
        state = step if step < STATES else ERROR
        entry = covariance[ERROR * STATES + state]
        entry -= mul(entry, lost, 28)
        covariance[ERROR * STATES + state] = entry
        covariance[state * STATES + ERROR] = entry
    cell[at.ERROR_VARIANCE] += pack[at.FIRST_VARIANCE + ERROR]


def _spread_soc(pack: ptr32, cell: ptr32, moved: int, distance: int) -> None:
    """Wear and offset make counted charge uncertain. A long step is worked out `coarse` bits coarser."""
    covariance = view(cell, at.COVARIANCE)
    row = view(pack, at.VECTOR)
    time_ms = pack[at.COUNTED_MS]
    growth = mul(distance, pack[at.SIGMA_GROWTH_PER_CHARGE], 28) + mul(
        time_ms, pack[at.SIGMA_GROWTH_PER_TIME], 22
    )
    coarse = 0
    if growth > _SIGMA_ROOM:
        coarse = 1 + bit_length(growth >> 20)
    by_wear, by_offset = moved >> coarse, time_ms >> coarse
    for state in range(STATES):
        column = view(covariance, state)
        row[state] = _carried(
            column[SOC * STATES] >> coarse, column[WEAR * STATES], column[OFFSET * STATES], by_wear, by_offset
        )
    variance = _carried(row[SOC] >> coarse, row[WEAR], row[OFFSET], by_wear, by_offset)
    variance += _drift(pack, SOC, distance, time_ms) >> 2 * coarse
    if pack[at.FLAGS] & at.GAP:
        variance += pack[at.GAP_VARIANCE] >> 2 * coarse
    if pack[at.FLAGS] & at.BLIND:
        blind = mul(distance, pack[at.BLIND_PER_CHARGE], 28) + mul(time_ms, pack[at.BLIND_PER_TIME], 22)
        sigma = root(variance, 23) + (blind >> coarse << 6)
        variance = mul(sigma, sigma << 1, 24)
    _store_soc_row(pack, cell, variance, coarse)


def _carried(with_soc: int, with_wear: int, with_offset: int, moved: int, time_ms: int) -> int:
    return with_soc + mul(with_wear, moved, 28) - mul(with_offset, time_ms, 26)


def _store_soc_row(pack: ptr32, cell: ptr32, variance: int, coarse: int) -> None:
    """Back at the usual scale, or else shrunk until the variance is at its limit."""
    covariance = view(cell, at.COVARIANCE)
    most = pack[at.MOST_VARIANCE + SOC]
    kept = at.ONE_Q15
    if variance > most >> 2 * coarse:
        # Rounded down, which can only weaken the correlations.
        kept = root(ratio(most >> 2 * coarse, variance, 29), 1) - 4
        cell[at.SOC_VARIANCE] = most
    else:
        cell[at.SOC_VARIANCE] = variance << 2 * coarse
    for state in range(SOC + 1, STATES):
        entry = scale(pack[at.VECTOR + state], kept, 15) << coarse
        covariance[SOC * STATES + state] = entry
        covariance[state * STATES + SOC] = entry
