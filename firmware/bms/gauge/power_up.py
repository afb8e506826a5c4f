"""Starts the median cell's filter: from the first voltage alone, or from what was stored."""

import math

from bms.gauge import states as at
from bms.gauge import tuning as k
from bms.gauge.curves import ERROR, FIRST_BRANCH, HYSTERESIS, OHMIC, between, clamp, locate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from bms.gauge.learner import Learner

_PASSES = 3


def run(steps: "Iterable[None]") -> None:
    """All the slices of a generator, at once."""
    for _ in steps:
        pass


def forget(learner: "Learner") -> None:
    """Back to the profile. Nothing is yet assumed of the SOC."""
    model, kalman = learner.model, learner.kalman
    resistance = model["resistance_sigma"]
    for state in range(len(kalman.rows)):
        kalman.mean[state] = 1.0 if state in (at.SLOW, at.HYSTERESIS) else 0.0
        kalman.set_column(state, [0.0] * (state + 1))
    for state, sigma in (
        (at.STRETCH, k.WIDE_STRETCH),
        (at.CUT, k.WIDE_CUT),
        (at.OFFSET, k.LARGE_OFFSET_C),
        (at.ERROR, 1.0),
        (at.SLOW, k.SLOW_SIGMA * resistance),
        (at.HYSTERESIS, k.HYSTERESIS_SIGMA * resistance),
        (at.LOW, k.LOW_SIGMA * (0.2 + resistance)),
        (at.ASYMMETRY, k.ASYMMETRY_SIGMA),
        (at.SHIFT, model["shift_sigma_v"]),
        (at.LAG, k.LAG_SIGMA * (0.2 + resistance)),
    ):
        kalman.widen(state, sigma * sigma)
    knots, sigmas = learner.knots, model["knot_sigma"]
    for index in range(len(knots)):
        for other in range(index + 1):
            alike = math.exp((knots[other] - knots[index]) / k.CURVE_ALIKE_SOC)
            kalman.rows[at.KNOT + index][at.KNOT + other] = sigmas[index] * sigmas[other] * alike
    learner.circuit.forget()
    learner.alarm = learner.departure = learner.jump_odds = learner.jump_shown = learner.offset_c = 0.0


def from_voltage(learner: "Learner", voltage_v: float, current_c: float, guess: "float | None") -> None:
    """The SOC is the middle of the range that the voltage allows, after a likely past."""
    curves, soc = learner.curves, 0.9
    load = clamp(abs(current_c) / k.LOAD_FROM_C - 1, 0.0, 1.0)
    # A charging current may be a moment of braking.
    direction = load * (0.2 if current_c > 0 else -1.0)
    for _ in range(_PASSES):
        # A cell near full has come from its charger.
        used, place = clamp(10 * (1 - soc), 0.0, 1.0), curves.place(soc)
        hysteresis, past_c = used * direction * k.PAST_HYSTERESIS + 1 - used, used * direction * k.PAST_C
        past_sigma_c = used * (k.PAST_SIGMA_AT_REST_C + load * (k.PAST_SIGMA_C - k.PAST_SIGMA_AT_REST_C))
        slow_v = sum(
            [curves.read(FIRST_BRANCH + index, place) for index in range(len(learner.model["tau_s"]))]
        )
        drop_v = (curves.read(OHMIC, place) + curves.read(FIRST_BRANCH, place) / 2) * current_c
        hysteresis_v = curves.read(HYSTERESIS, place)
        rest_v = voltage_v - drop_v - slow_v * past_c - hysteresis_v * hysteresis
        errors_v = (
            k.FIRST_ERROR_SHARE * curves.read(ERROR, place),
            k.LEAST_ERROR_V,
            k.FIRST_DROP_SHARE * drop_v,
            slow_v * past_sigma_c,
            hysteresis_v * (1 - abs(hysteresis)),
        )
        reach_v = 2 * math.sqrt(sum([error_v * error_v for error_v in errors_v]))
        low, high = curves.soc_at(rest_v - reach_v), curves.soc_at(rest_v + reach_v)
        soc = (low + high) / 2
    # Many a pack starts from its charger, so one that looks full probably is.
    full = clamp(2 - 50 * (1 - curves.soc_at(rest_v)), 0.0, 1.0) * clamp(5 * (low - 0.5), 0.0, 1.0)
    full_sigma = min(0.4 * (1 - low), k.FIRST_FULL_SIGMA)
    soc = full * (1 - 0.3 * full_sigma) + (1 - full) * soc
    sigma = min(full * full_sigma + (1 - full) * k.FIRST_RANGE_SHARE * (high - low), 0.3)
    if guess is not None:
        soc += (guess - soc) * sigma * sigma / (sigma * sigma + k.GUESS_SIGMA**2 + 4 * (guess - soc) ** 2)
    index, share = locate(learner.knots, soc, len(learner.knots))
    _place(learner, 1 - soc, between(learner.cut_shares, index, share), sigma * sigma + 0.003**2)
    _assume_past(learner, past_c, past_sigma_c, used * load * k.PAST_FOLLOWS, hysteresis)
    run(learner.conclude())


def set_soc(learner: "Learner", soc: float, sigma: float) -> None:
    _place(learner, 1 - soc, 1 - soc, sigma * sigma)
    run(learner.conclude())


def _place(learner: "Learner", used: float, cut_share: float, variance: float) -> None:
    """The depth is a share of the capacity, and so is as uncertain."""
    mean = learner.kalman.mean
    mean[at.DEPTH] = used * (1 + mean[at.STRETCH]) - cut_share * mean[at.CUT]
    learner.kalman.replace(at.DEPTH, ((at.STRETCH, used), (at.CUT, -cut_share)), variance)


def _assume_past(
    learner: "Learner", past_c: float, sigma_c: float, follows: float, hysteresis: float
) -> None:
    learner.circuit.assume(past_c, follows, hysteresis)
    learner.kalman.mean[at.PAST] = 0.0
    learner.kalman.replace(at.PAST, (), sigma_c * sigma_c)


def recall_capacity(learner: "Learner", capacity: float, sigma: float) -> None:
    terms = ((at.STRETCH, 1.0), (at.CUT, -1.0))
    run(learner.kalman.correct(terms, capacity - 1, sigma * sigma))


def set_offset(learner: "Learner", offset_c: float, sigma_c: float) -> None:
    learner.kalman.mean[at.OFFSET] = clamp(offset_c, -k.MOST_OFFSET_C, k.MOST_OFFSET_C)
    learner.kalman.replace(at.OFFSET, (), min(sigma_c, k.LARGE_OFFSET_C) ** 2)


def resume(
    learner: "Learner", voltage_v: float, current_c: float, load_c: float, hysteresis: float, told: bool
) -> None:
    """After an unknown time off, in which the load may have died away and the cell may have been used."""
    sigma_c = max(k.PAST_SIGMA_AT_REST_C + abs(load_c) + abs(current_c) / 2, k.UNSAVED_LOAD_C)
    _assume_past(learner, load_c, sigma_c, 0.0, hysteresis)
    learner.kalman.mean[at.PAST] = (current_c - load_c) / 2
    if not told:
        learner.kalman.widen(at.CUT, k.OFF_FADE_SIGMA**2)
    odds, shown = (k.TOLD_JUMP_ODDS, 0.0) if told else (k.RESTART_JUMP_ODDS, k.RESTART_JUMP_SHOWN)
    # One sample is too little to move a stored SOC that it does not refute.
    run(learner.allow_jump(odds * k.FIRST_JUMP_SHARE, shown))
    run(learner.measure(voltage_v, current_c - learner.offset_c, 0.0, 0.0, True))
    run(learner.conclude())
    # After a large jump it may be another pack, and as rated.
    swapped = clamp(10 * abs(learner.jump[0]) - 1, 0.0, 1.0)
    if swapped:
        learner.kalman.widen(at.STRETCH, (swapped * k.SWAPPED_SHARE * (learner.capacity - 1)) ** 2)
        run(learner.conclude())
    if swapped == 1:
        # One linear correction cannot cross a plateau.
        from_voltage(learner, voltage_v, current_c, None)
    learner.jump_odds = odds
