"""Coasts for the hindcast, and its scores against the simulated runs."""

from functools import cache

import numpy as np
import xarray as xr
from made_up import random_section

import xctw

RHO_G = 1025 * 9.81
STRETCHES = {"peru": slice(-9.5, -16), "benguela": slice(-17, -27)}


def along(section, y_km):
    """A uniform coast."""
    return section.assign_coords(y=("section", 1e3 * np.asarray(y_km, dtype=float)))


def random_coast(seed, count=6):
    """Unrelated shelves and stratifications, unevenly spaced, in one hemisphere."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 250e3, 26)
    shelves = [random_section(100 * seed + k).drop_vars("lat") for k in range(count)]
    shelves = [one.drop_dims("x").assign(h=("x", np.interp(x, one.x, one.h))) for one in shelves]
    lat = rng.choice([-1, 1]) * (rng.uniform(8, 55) + np.arange(count))
    y = np.cumsum(rng.uniform(5e3, 60e3, count))
    coast = xr.concat(shelves, "section")
    return coast.assign_coords(x=x, lat=("section", lat), y=("section", y))


@cache
def simulated(name, follow):
    """The sections of a shipped ROMS run, with its sea level at the coast as ``truth``."""
    run = xctw.tutorial.open_dataset(f"{name}_roms")
    sections = run.ctw.sections(lat=STRETCHES[name], follow=follow)
    for field in ("wind_stress", "sea_level"):
        sections[field] = (sections[field] - sections[field].mean("time")).compute()
    return sections.assign(truth=sections.sea_level.isel(x=0, drop=True))


def scores(model, truth):
    """Correlation, ratio of amplitudes and relative rms error, after day 10 and downstream."""
    model, truth = (one.transpose("time", ...).values[10:, 1:] for one in (model, truth))
    model, truth = model - model.mean(axis=0), truth - truth.mean(axis=0)
    spread = truth.std(axis=0)
    correlation = (model * truth).mean(axis=0) / (model.std(axis=0) * spread)
    return correlation, model.std(axis=0) / spread, (model - truth).std(axis=0) / spread


def rms_difference(one, other):
    """The rms of their difference over the rms of ``other``, at each section but the first."""
    one, other = one.values[:, 1:], other.values[:, 1:]
    return np.sqrt(((one - other) ** 2).mean(axis=0) / (other**2).mean(axis=0))
