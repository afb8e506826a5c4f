"""Joins each paper's experiment to its cases. The three modules name their functions alike."""

from pathlib import Path

from cellgauge.reproduce import experiments, measured, simulated
from cellgauge.reproduce.case import Cases, Figure
from cellgauge.reproduce.misfit import Misfit, misfit
from cellgauge.reproduce.plant import Unmodelled

# Each paper's method.
PAPERS = {"xu": "dekf", "xia": "ffrls-ekf", "ciortea": "ekf", "diab": "cd-ekf", "uio": "uio"}


def _cases(paper: str, data: Path | None) -> Cases:
    cases: Cases = getattr(measured, paper)(data) if data else getattr(simulated, paper)(Unmodelled())
    return cases


def figures(paper: str, data: Path | None = None) -> list[Figure]:
    """On the measured cells under `data`, or else in simulation."""
    return list(getattr(experiments, paper)(_cases(paper, data)))


def first_misfit(paper: str, data: Path) -> tuple[str, Misfit]:
    """The title and the misfit of the paper's first measured case."""
    title, case = next(iter(_cases(paper, data).items()))
    return title, misfit(case.without_thermometer() if paper == "xia" else case, PAPERS[paper])
