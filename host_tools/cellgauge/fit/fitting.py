"""With its time constants fixed the circuit is linear in its tables: one robust least squares over all logs."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize, sparse

from cellgauge.cells.profile import Branch, CellLimits, CellProfile
from cellgauge.logs import Log
from cellgauge.logs.log import Floats
from cellgauge.samples import samples_from_log

_TAUS_S = (8.0, 60.0, 600.0)
_HYSTERESIS_RATE = 30.0
_SOC = np.r_[0, 0.01, 0.025, np.linspace(0.05, 0.95, 19), 0.975, 0.99, 1].round(3)


def _follow(target: Floats, foldings: Floats, first: float = 0) -> Floats:
    kept = np.exp(-foldings)
    drive = (1 - kept) * target
    drive[0] = first
    return linalg.solve_banded((1, 0), [np.ones_like(kept), -np.roll(kept, -1)], drive)


def _columns(log: Log, capacity_ah: float) -> Floats:
    samples = samples_from_log(log)
    dt_s, mean_a = samples.dt_ms / 1000, samples.mean_current_ma / 1000
    moved = mean_a * dt_s / 3600 / capacity_ah
    net = np.cumsum(moved) if log.net_capacity_ah is None else log.net_capacity_ah / capacity_ah
    net = net - net[0]
    full = net.max() < 0.1
    return np.array(
        [
            net + full,
            samples.temperature_cdegc / 100,
            samples.cell_100uv.mean(axis=1) / 1e4,
            np.minimum(dt_s, 2),
            _follow(np.sign(moved), _HYSTERESIS_RATE * abs(moved), 1 if full else -1),
            log.current_a,
            *(_follow(mean_a, dt_s / tau_s) for tau_s in _TAUS_S),
        ]
    )


def _hats(values: Floats, knots: Floats) -> Floats:
    return np.column_stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))])


def fit_profile(logs: Sequence[Log], capacity_ah: float, name: str = "cell") -> CellProfile:
    soc, temperature_c, voltage_v, weight, h, *currents = np.hstack([_columns(x, capacity_ah) for x in logs])
    knots_c = np.linspace(np.floor(temperature_c.min()) - 1, np.ceil(temperature_c.max()) + 1, 6).round(1)
    over_soc = sparse.csr_array(_hats(soc, _SOC))
    over_both = sparse.hstack([over_soc * hat[:, None] for hat in _hats(temperature_c, knots_c).T]).tocsr()
    over_both.eliminate_zeros()
    design = sparse.hstack([over_soc, over_soc * h[:, None], *(over_both * x[:, None] for x in currents)])
    design = design.tocsr()
    n, m = len(_SOC), len(knots_c)
    step = np.diff(np.eye(n), axis=0)
    smooth = np.vstack([3 * np.kron(np.eye(m), step), 0.5 * np.kron(np.diff(np.eye(m), axis=0), np.eye(n))])
    penalty = linalg.block_diag(0.01 * step, 1000 * np.eye(n), *[smooth] * len(currents))
    # The OCV is solved as rises, so that every unknown is bounded below by zero.
    rises = linalg.block_diag(np.tri(n), np.eye(design.shape[1] - n))
    floor = np.r_[np.full(n, 2e-4), np.zeros(n), np.full(design.shape[1] - 2 * n, 1e-3 / capacity_ah)]
    robust = weight
    for _ in range(4):
        weighted = (design * robust[:, None]).T.tocsr()
        normal = rises.T @ ((weighted @ design).toarray() + penalty.T @ penalty) @ rises
        root = linalg.cholesky(normal + 1e-6 * np.eye(len(normal)))
        target = linalg.solve_triangular(root, rises.T @ (weighted @ voltage_v), trans="T") - root @ floor
        values = rises @ (floor + optimize.nnls(root, target, maxiter=10_000)[0])
        robust = weight / np.hypot(1, (voltage_v - design @ values) / 0.01)
    r0_ohm, *branch_ohm = values[2 * n :].reshape(-1, m, n).round(6).tolist()
    return CellProfile(
        name=name,
        capacity_ah=capacity_ah,
        limits=CellLimits(
            voltage_min_v=round(voltage_v.min() - 0.05, 2),
            voltage_max_v=round(voltage_v.max() + 0.02, 2),
            charge_max_a=round(max(1.1 * currents[0].max(), capacity_ah / 2), 1),
            discharge_max_a=round(max(-1.1 * currents[0].min(), capacity_ah), 1),
        ),
        soc=_SOC.tolist(),
        temperature_c=knots_c.tolist(),
        ocv_v=[values[:n].round(5).tolist()] * m,
        hysteresis_v=[values[n : 2 * n].round(5).tolist()] * m,
        hysteresis_rate=_HYSTERESIS_RATE,
        r0_ohm=r0_ohm,
        branches=[Branch(tau_s=tau_s, r_ohm=r) for tau_s, r in zip(_TAUS_S, branch_ohm, strict=True)],
    )
