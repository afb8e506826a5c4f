"""A simulated cell that no filter's model matches, and the sensors that read it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellgauge.cells.profile import CellProfile
from cellgauge.logs.log import Floats, Log

_RIPPLES = 3
_LEAST_HYSTERESIS_V = 0.005


@dataclass(frozen=True)
class Unmodelled:
    """What a real cell has and the papers' circuits lack. Every experiment has these same values."""

    # Each RC branch is three, with time constants this many e-foldings apart.
    spread_relaxation: float = 0.9
    # The share of R0 that is charge transfer, and falls with current. At 1 C, R0 is the profile's.
    charge_transfer: float = 0.2
    # All resistances over the profile's, less one.
    resistance_error: float = 0.03
    # The height of a ripple on the OCV, which a fitted curve would miss.
    ocv_error_v: float = 0.002
    # 1 for the profile's hysteresis or 5 mV, whichever is more, settling exponentially; 0 for none.
    hysteresis: float = 1.0


EXACT = Unmodelled(0, 0, 0, 0, 0)


@dataclass(frozen=True)
class Sensors:
    voltage_noise_v: float = 0.001
    current_noise_a: float = 0.01
    current_gain: float = 1.0
    current_offset_a: float = 0.0


def simulate(
    profile: CellProfile,
    current_a: Floats,
    unmodelled: Unmodelled,
    sensors: Sensors,
    *,
    soc: float = 1.0,
    dt_s: float = 1.0,
    temperature_c: ArrayLike = 25.0,
) -> tuple[Log, Floats]:
    """The log of a cell that starts at rest, and its true SOC."""
    current_a = np.concatenate([[0], current_a[1:]])
    rate_c = current_a / profile.capacity_ah
    moved = rate_c / (1 + profile.efficiency_loss_per_c * np.minimum(rate_c, 0)) * dt_s / 3600
    true_soc = soc + np.cumsum(moved)
    temperature_c = np.broadcast_to(temperature_c, true_soc.shape)

    def table(values: list[list[float]]) -> Floats:
        return profile.look_up(values, true_soc, temperature_c)

    # The papers' curves hold after discharging, so hysteresis shows only after charging.
    hysteresis_v = table(profile.hysteresis_v)
    charged = _lagged((moved > 0).astype(float), np.exp(-profile.hysteresis_rate * np.abs(moved)))
    voltage_v = table(profile.ocv_v) - hysteresis_v
    voltage_v += unmodelled.hysteresis * 2 * np.maximum(hysteresis_v, _LEAST_HYSTERESIS_V) * charged
    voltage_v += unmodelled.ocv_error_v * np.sin(2 * np.pi * _RIPPLES * true_soc)

    bent_a = profile.capacity_ah * np.arcsinh(rate_c) / np.arcsinh(1)
    drop_v = table(profile.r0_ohm) * (current_a + unmodelled.charge_transfer * (bent_a - current_a))
    for branch in profile.branches:
        tau_s = np.interp(true_soc, profile.soc, branch.tau_over_soc_s or [branch.tau_s] * len(profile.soc))
        for factor in np.exp(unmodelled.spread_relaxation * np.array([-1, 0, 1])):
            drop_v += _lagged(table(branch.r_ohm) / 3 * current_a, np.exp(-dt_s / (factor * tau_s)))
    voltage_v += (1 + unmodelled.resistance_error) * drop_v

    noise = np.random.default_rng(0).standard_normal((2, len(current_a)))
    log = Log(
        name=profile.name,
        time_s=dt_s * np.arange(len(current_a), dtype=float),
        voltage_v=voltage_v + sensors.voltage_noise_v * noise[0],
        current_a=sensors.current_gain * current_a
        + sensors.current_offset_a
        + sensors.current_noise_a * noise[1],
        temperature_c=temperature_c,
    )
    return log, true_soc


def _lagged(target: Floats, decay: Floats) -> Floats:
    """A first-order lag from zero, whose decay differs from step to step."""
    value, values = 0.0, []
    for towards, kept in zip(target.tolist(), decay.tolist(), strict=True):
        value = towards + (value - towards) * kept
        values.append(value)
    return np.array(values)


def driving(duration_s: float, mean_c: float, dt_s: float = 1.0, seed: int = 0) -> Floats:
    """A C-rate like a drive cycle's: trips of speeding up, cruising, braking and standing."""
    generator = np.random.default_rng(seed)
    times_s, loads = [0.0], [0.0]
    while times_s[-1] < duration_s:
        effort = generator.uniform(0.5, 1.5)
        for load, longest_s in ((0, 40), (-3, 20), (-1, 50), (-1.8, 15), (-0.7, 50), (1.2, 12)):
            times_s += [times_s[-1] + 1, times_s[-1] + generator.uniform(0.2, 1) * longest_s]
            loads += [load * effort, load * effort * generator.uniform(0.6, 1.2)]
    rate_c = np.interp(np.arange(0, duration_s, dt_s), times_s, loads)
    return rate_c * mean_c / -rate_c.mean()
