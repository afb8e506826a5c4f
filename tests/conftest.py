import os
from pathlib import Path

# Tests run a process on each core already; BLAS threads on top only fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import cellgauge  # noqa: F401  (makes the firmware importable)

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--port", help="run tests/hil against the board on this port, not a virtual one")


def _shared(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"needs the measured files in ../shared/{name}")
    return SHARED / name


@pytest.fixture(scope="session")
def measured():
    return _shared("data")


@pytest.fixture(scope="session")
def exports():
    return _shared("exports")


@pytest.fixture(scope="session")
def pico_image():
    if not os.environ.get("CELLGAUGE_PICO_IMAGE"):
        pytest.skip("needs a MicroPython UF2 named by CELLGAUGE_PICO_IMAGE")
    return Path(os.environ["CELLGAUGE_PICO_IMAGE"])
