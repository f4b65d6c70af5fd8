from pathlib import Path

import pytest
import xarray as xr

import xctw

SIMULATED = Path(__file__).parents[2] / "shared" / "data" / "simulated"
FERRET = Path("/usr/share/ferret-vis/data")


@pytest.fixture(scope="session")
def full_run():
    """Open one of the uncut ROMS runs, which are not part of the repository."""

    def open_run(name):
        path = SIMULATED / f"{name}_avg.nc"
        if not path.exists():
            pytest.skip(f"the full ROMS run {path.name} is not in ../shared/data/simulated")
        return xr.open_dataset(path)

    return open_run


@pytest.fixture(scope="session")
def ferret():
    """The global ETOPO5 and Levitus files."""
    if not (FERRET / "etopo5.cdf").exists():
        pytest.skip("Debian's package ferret-datasets is not installed")
    return tuple(xr.open_dataset(FERRET / f"{n}.cdf") for n in ("etopo5", "levitus_climatology"))


@pytest.fixture(scope="session")
def peru():
    """Sections, modes and amplitudes of the shipped Peru run."""
    sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-9.5, -16))
    modes = sections.ctw.modes(4)
    return sections, modes, sections.ctw.project(modes)
