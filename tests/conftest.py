import warnings
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import xctw

SHARED = Path(__file__).parents[2] / "shared" / "data"
FERRET = Path("/usr/share/ferret-vis/data")


@pytest.fixture(scope="session")
def shared():
    """Find a file that is not part of the repository."""

    def path_of(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not in ../shared/data")
        return SHARED / name

    return path_of


@pytest.fixture(scope="session")
def full_run(shared):
    """Open one of the uncut ROMS runs."""
    return lambda name: xr.open_dataset(shared(f"simulated/{name}_avg.nc"))


@pytest.fixture(scope="session")
def ferret():
    """The global ETOPO5 and Levitus files."""
    if not (FERRET / "etopo5.cdf").exists():
        pytest.skip("Debian's package ferret-datasets is not installed")
    return tuple(xr.open_dataset(FERRET / f"{n}.cdf") for n in ("etopo5", "levitus_climatology"))


@pytest.fixture(scope="session")
def world():
    """Cut sections from the shipped global ETOPO5 and Levitus, which are real."""
    relief, levitus = (
        xctw.tutorial.open_dataset(f"world_{name}").load() for name in ("etopo5", "levitus")
    )
    return partial(relief.ctw.sections, hydrography=levitus)


@pytest.fixture(scope="session")
def peru():
    """Sections, modes and amplitudes of the shipped Peru run."""
    sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-9.5, -16))
    modes = sections.ctw.modes(4)
    return sections, modes, sections.ctw.project(modes)


@pytest.fixture
def no_warning():
    """Make any FlagWarning an error, unless the test expects it."""
    with warnings.catch_warnings(action="error", category=xctw.FlagWarning):
        yield
