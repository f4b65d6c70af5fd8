"""Set-up shared by the tests and the examples in the docstrings."""

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures() -> object:
    yield
    plt.close("all")
