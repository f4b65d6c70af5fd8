"""Ten EOFs against xeofs, on fields whose modes are known."""

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_limits
from timing import best_times

import xctw  # noqa: F401

pytestmark = pytest.mark.benchmark


def field(shape):
    """Return a field of 400 modes whose variances fall as 1/n, and the first ten of them."""
    rng, variance = np.random.default_rng(0), 1 / np.arange(1, 401)
    series, shapes = (rng.normal(size=(size, 400)) for size in (shape[0], shape[1] * shape[2]))
    series, shapes = np.linalg.qr(series - series.mean(axis=0))[0], np.linalg.qr(shapes)[0].T
    values = (series * np.sqrt(variance * shape[0]) @ shapes).reshape(shape) + 1
    axes = {"time": xr.date_range("2001", periods=shape[0])}
    axes |= {"lat": np.arange(shape[1]), "lon": np.arange(shape[2])}
    return xr.DataArray(values, axes), variance[:10], shapes[:10]


def errors(variance, structure, true_variance, true_structure):
    structure = structure.transpose("mode", "lat", "lon").values.reshape(10, -1)
    structure = structure * np.sign((structure * true_structure).sum(axis=1, keepdims=True))
    return np.array(
        [
            abs(variance.values / true_variance - 1).max(),
            np.linalg.norm(structure - true_structure, axis=1).max(),
        ]
    )


@pytest.mark.filterwarnings("ignore:Deleting a single level:FutureWarning")  # from xeofs
@pytest.mark.parametrize("shape", [(1460, 13, 144), (14600, 13, 144), (1460, 130, 144)], ids=str)
def test_against_xeofs(shape):
    xeofs = pytest.importorskip("xeofs")
    data, *truth = field(shape)
    tasks = (
        lambda: data.ctw.eof(10),
        lambda: xeofs.single.EOF(10, random_state=0).fit(data, "time"),
    )
    with threadpool_limits(1):
        eofs, model = (task() for task in tasks)
        ours, theirs = best_times(*tasks, repeats=3)
    own_errors = errors(eofs.variance, eofs.structure, *truth)
    variance = model.explained_variance() * (1 - 1 / shape[0])
    their_errors = errors(variance, model.components(), *truth)
    print(
        f"\n{shape}: {ours:.2f} s, xeofs {theirs:.2f} s: {theirs / ours:.1f} times. Errors in "
        f"variance and structure: {own_errors[0]:.0e}, {own_errors[1]:.0e}; "
        f"xeofs {their_errors[0]:.0e}, {their_errors[1]:.0e}"
    )
    assert ours <= theirs
    assert (own_errors <= their_errors).all()
