"""Set-up shared by the tests and the examples in the docstrings."""

import os

# With a test process on every core, further threads only fight. Set before NumPy is imported.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures() -> object:
    yield
    plt.close("all")
