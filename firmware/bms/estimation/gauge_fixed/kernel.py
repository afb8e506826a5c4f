"""The kernel's entry points. On a board each is one flat viper function, and no other module is needed."""

import micropython

from bms.estimation.fixed_point import clamp, mul, ratio, root, scale, view
from bms.estimation.gauge_fixed import layout as at
from bms.estimation.gauge_fixed import power_up, window
from bms.estimation.gauge_fixed.correct import correct, volts_of
from bms.estimation.gauge_fixed.layout import OFFSET, ONE_Q28, RESISTANCE, SOC, STATES, WEAR
from bms.estimation.gauge_fixed.predict import bound, predict
from bms.estimation.gauge_fixed.tables import find_temperature, read
from bms.native import ptr16, ptr32

_FULL_PPM = 1_000_000
_PER_PPM = ((1 << 48) + _FULL_PPM // 2) // _FULL_PPM  # Q48


def _cell(pack: ptr32, number: int) -> ptr32:
    return view(pack, at.PACK_WORDS + number * at.CELL_WORDS)


def _ppm(value: int) -> int:
    """Of a value in Q28."""
    return scale(value >> 6, _FULL_PPM >> 6, 16)


def _from_ppm(ppm: int, least: int, most: int) -> int:
    """In Q28. The bounds are in ppm."""
    return mul(clamp(ppm, least, most), _PER_PPM, 20)


def _soc_ppm(cell: ptr32, moved: int) -> int:
    soc = cell[SOC] + scale(moved - cell[at.BLED], cell[WEAR] >> 14, 14)
    return _ppm(clamp(soc, 0, ONE_Q28))


@micropython.viper
def take_sample(
    pack: ptr32,
    cell_100uv: ptr16,
    bleed_ma: ptr32,
    soc_ppm: ptr32,
    dt_ms: int,
    now_ma: int,
    mean_ma: int,
    flags: int,
) -> int:
    """Count one sample's charge and add it to the window. Returns whether the window is now to be closed."""
    counted_ms = window.advance(pack, dt_ms, now_ma, mean_ma, flags)
    kept = window.add_to_sums(pack, dt_ms, flags)
    moved = pack[at.NOW + at.NOW_MOVED]
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        cell[at.VOLTAGE_SUM] = (cell[at.VOLTAGE_SUM] & kept) + cell_100uv[number]
        if bleed_ma[number]:
            bleed = min(window.current_of(pack, bleed_ma[number]), at.ONE_Q24)
            bled, cell[at.BLED_REST] = window.charge_of(bleed, min(counted_ms, 1 << 20), cell[at.BLED_REST])
            cell[at.BLED] += bled
        soc_ppm[number] = _soc_ppm(cell, moved)
    return 1 if flags & at.GAP or pack[at.ELAPSED_MS] >= pack[at.WINDOW_MS] else 0


@micropython.viper
def close_window(pack: ptr32, tables: ptr32, cdegc: ptr32) -> None:
    """One step of each cell's Kalman filter."""
    window.take_means(pack)
    corrections = 0
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        predict(pack, cell, pack[at.NOW + at.NOW_MOVED] - cell[at.BLED])
        cell[at.BLED] = 0
        if not pack[at.FLAGS] & at.BLIND:
            row, warmth = find_temperature(pack, tables, cdegc[number])
            correct(pack, tables, cell, row, warmth)
        bound(pack, cell)
        corrections += cell[OFFSET] + 8 >> 4
    # The mean, not the sum: the cells share one model, and so much of its error.
    offset = pack[at.PACK_OFFSET] + ((corrections + (pack[at.CELLS] >> 1)) // pack[at.CELLS] << 4)
    pack[at.PACK_OFFSET] = clamp(offset, pack[at.LEAST + OFFSET], pack[at.MOST + OFFSET])
    window.reopen(pack)


@micropython.viper
def publish(
    pack: ptr32,
    tables: ptr32,
    cdegc: ptr32,
    soc_ppm: ptr32,
    sigma_ppm: ptr32,
    uohm: ptr32,
    capacity_mah: ptr32,
) -> int:
    """Write each cell's results as a window opens. Returns the current sensor's offset in uA."""
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        soc = clamp(cell[SOC], 0, ONE_Q28)
        soc_ppm[number] = _ppm(soc)
        sigma_ppm[number] = _ppm(root(cell[at.SOC_VARIANCE] + pack[at.REPORT_VARIANCE], 23))
        capacity_mah[number] = ratio(pack[at.RATED_MAH], cell[WEAR], 20)
        row, warmth = find_temperature(pack, tables, cdegc[number])
        read(pack, tables, cell, row, warmth, soc, at.OHMIC, at.OHMIC + 1)
        ohmic = scale(pack[at.READ + at.OHMIC], cell[RESISTANCE] >> 13, 14)
        uohm[number] = mul(ohmic, pack[at.UOHM_PER_RESISTANCE], 30)
    return mul(pack[at.PACK_OFFSET], pack[at.UA_PER_CURRENT], 30)


@micropython.viper
def clear(pack: ptr32, current_ma: int, offset_ua: int, offset_sigma_ua: int) -> None:
    """Forget everything, and take the first sample's current and the stored offset."""
    for word in range(at.CONSTANT_WORDS, at.PACK_WORDS + pack[at.CELLS] * at.CELL_WORDS):
        pack[word] = 0
    most_ua = mul(pack[at.MOST + OFFSET], pack[at.UA_PER_CURRENT], 30)
    offsets = view(pack, at.VECTOR)
    offsets[0], offsets[1] = offset_ua, offset_sigma_ua
    for which in range(2):
        offsets[which] = ratio(clamp(offsets[which], -most_ua, most_ua), pack[at.UA_PER_CURRENT], 30)
    pack[at.PACK_OFFSET] = offsets[0]
    power_up.set_load(pack, window.current_of(pack, current_ma) - (offsets[0] >> 8))
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        cell[RESISTANCE], cell[WEAR] = ONE_Q28 >> 1, ONE_Q28
        for state in range(STATES):
            cell[at.COVARIANCE + state * (STATES + 1)] = pack[at.FIRST_VARIANCE + state]
        if offset_sigma_ua > 0:
            variance = power_up.variance_of(offsets[1] + pack[at.OFFSET_RESTART])
            cell[at.OFFSET_VARIANCE] = min(variance, cell[at.OFFSET_VARIANCE])


@micropython.viper
def start(
    pack: ptr32,
    tables: ptr32,
    cell_100uv: ptr16,
    cdegc: ptr32,
    stored: int,
    soc_ppm: ptr32,
    sigma_ppm: ptr32,
    capacity_mah: ptr32,
    wear_sigma_ppm: ptr32,
    resistance_ppm: ptr32,
    hysteresis_ppm: int,
) -> None:
    """After `clear`: each cell's first state, from its voltage and from the stored values."""
    as_stored, soc_sum = stored, 0
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        row, warmth = find_temperature(pack, tables, cdegc[number])
        soc, sigma = _from_ppm(soc_ppm[number], 0, _FULL_PPM), _from_ppm(sigma_ppm[number], 0, _FULL_PPM)
        volts = volts_of(cell_100uv[number], 1)
        unchanged = power_up.first_soc(pack, tables, cell, row, warmth, volts, soc if stored else -1, sigma)
        as_stored &= unchanged
        soc_sum += cell[SOC] >> 7
        if resistance_ppm[number] > 0:
            cell[RESISTANCE] = _from_ppm(resistance_ppm[number], 0, 5 * _FULL_PPM) >> 1
        if capacity_mah[number] > 0:
            cell[WEAR] = ratio(
                pack[at.RATED_MAH], clamp(capacity_mah[number], pack[at.RATED_MAH] >> 10, 1 << 29), 20
            )
            if unchanged and wear_sigma_ppm[number] > 0:
                variance = power_up.variance_of(_from_ppm(wear_sigma_ppm[number], 0, _FULL_PPM))
                cell[at.WEAR_VARIANCE] = clamp(variance, 1, pack[at.MOST_VARIANCE + WEAR])
        bound(pack, cell)
    hysteresis = clamp(_from_ppm(hysteresis_ppm, -_FULL_PPM, _FULL_PPM), -ONE_Q28, ONE_Q28)
    power_up.settle_past(pack, soc_sum // pack[at.CELLS] << 7, as_stored, hysteresis)


@micropython.viper
def remember(pack: ptr32, wear_sigma_ppm: ptr32, resistance_ppm: ptr32, shared: ptr32) -> None:
    """`shared` receives the offset's sigma in uA and the hysteresis in ppm."""
    offset_variance = 0
    for number in range(pack[at.CELLS]):
        cell = _cell(pack, number)
        wear_sigma_ppm[number] = _ppm(root(cell[at.WEAR_VARIANCE], 23))
        resistance_ppm[number] = _ppm(cell[RESISTANCE] << 1)
        offset_variance += cell[at.OFFSET_VARIANCE] // pack[at.CELLS]
    shared[0] = max(mul(root(offset_variance, 23), pack[at.UA_PER_CURRENT], 30), 1)
    shared[1] = _ppm(pack[at.HYSTERESIS_LOW] + pack[at.HYSTERESIS_HIGH] >> 1)
