"""Measurements that the tests share. Run as a script, it prints the figures in book/checks.md."""

import warnings
from unittest import mock

import numpy as np
from imitations import correlation_with, regridded
from made_up import case, relief_sections
from planted import dropping_out, planted_array, red_noise

import xctw
from xctw.modes import solver

# Speeds with a free surface and with a lid, bₙ, and aₙₙ in 1e-6/m, from another program.
CHECKED = {
    "A": (
        [4.8559, 2.1295, 1.3900, 1.0291],
        [4.9012, 2.1310, 1.3905, 1.0292],
        [2.913, 2.630, 2.441, 2.293],
        [0.0791, 0.256, 0.511, 0.859],
    ),
    "B": (
        [2.1360, 1.1444, 0.7331, 0.5352],
        [2.1401, 1.1451, 0.7332, 0.5353],
        [12.33, 7.809, 8.080, 5.794],
        [0.946, 1.084, 2.690, 3.027],
    ),
    "C": (
        [7.1269, 2.3801, 1.4219, 0.8954],
        [7.2688, 2.4022, 1.4267, 0.8977],
        [9.482, 6.231, 7.714, 4.710],
        [0.313, 0.671, 1.972, 1.887],
    ),
}
COASTS = {"peru": slice(-5, -38), "benguela": slice(-5, -27)}


def on_mesh(sections, refinement):
    """Solve on one given mesh, whatever the default would choose."""
    with mock.patch.object(solver, "_REFINEMENTS", solver._REFINEMENTS[refinement:][:1]):
        return sections.ctw.modes(4)


def table_1_means(region, width):
    """Mean coefficients with h at least 50 m and log h smoothed with a σ of one cell."""
    options = {"width": width, "min_depth": 50, "bottom_smoothing": 4 * 9e3}
    modes = relief_sections(region, lat=COASTS[region], **options).ctw.modes(4)
    return modes[["phase_speed", "friction"]].mean("section", skipna=False)


def travelling_speed(amplitude):
    """Fit a line to the lags of best correlation with the first section, after the spin-up."""
    series, lags = amplitude.values[5:], np.arange(-5, 13)
    count, best = len(series), []
    for column in series.T:
        r = [
            np.corrcoef(
                series[max(-k, 0) : count - max(k, 0), 0], column[max(k, 0) : count + min(k, 0)]
            )[0, 1]
            for k in lags
        ]
        k = np.argmax(r[1:-1]) + 1
        best.append(lags[k] + (r[k - 1] - r[k + 1]) / (2 * (r[k - 1] - 2 * r[k] + r[k + 1])))
    return 1 / np.polyfit(amplitude.y, np.array(best) * 86400, 1)[0]


def decay(modes):
    return np.diagonal(modes.friction, axis1=-2, axis2=-1) * 1e6


def report_cases():
    for name, checked in CHECKED.items():
        free, lid = (case(name).ctw.modes(rigid_lid=rigid) for rigid in (False, True))
        ours = [free.phase_speed, lid.phase_speed, free.wind_coupling, decay(free)]
        print(
            f"case {name}, % off in c, c (lid), b, a:",
            100 * abs(np.divide(ours, checked) - 1).max(axis=1),
        )


def report_convergence(region):
    sections = relief_sections(region, lat=COASTS[region])
    modes, fine = sections.ctw.modes(4), on_mesh(sections, 4)
    errors = {
        "c": abs(modes.phase_speed / fine.phase_speed - 1),
        "a": abs(decay(modes) / decay(fine) - 1),
        "b": abs(modes.wind_coupling - fine.wind_coupling) / abs(fine.wind_coupling).max("mode"),
    }
    for name in ("pressure", "velocity"):
        miss, size = (((v**2).sum(["x", "level"])) for v in (modes[name] - fine[name], fine[name]))
        errors[name] = np.sqrt(miss / size)
    print(f"{region}, {sections.sizes['section']} raw sections, median and largest error in %:")
    for name, error in errors.items():
        print(f"  {name}:", 100 * np.percentile(np.max(np.asarray(error), axis=1), [50, 100]))
    refined = sections.ctw.modes(4, tolerance=1e-3)
    ratio = (abs(refined.phase_speed - fine.phase_speed) / refined.phase_speed_error).max("mode")
    print("  actual / reported error at tolerance=1e-3:", np.percentile(ratio, [50, 100]))


def report_run(name, lat, width=None):
    sections = xctw.tutorial.open_dataset(name).ctw.sections(lat=lat, width=width)
    modes = sections.ctw.modes(4)
    waves = sections.ctw.project(modes)
    measured = np.array([travelling_speed(waves.amplitude.sel(mode=n)) for n in (1, 2)])
    print(f"{name}, width={width}: measured {measured},", end=" ")
    print(f"theory {modes.phase_speed.mean('section').values[:2]},", end=" ")
    print(f"explained {waves.explained_variance.median().item():.3f}")


def report_regridded():
    run = xctw.tutorial.open_dataset("peru_roms")
    sections = run.ctw.sections(lat=slice(-9.5, -16))
    correlation = correlation_with(sections.ctw.project(sections.ctw.modes(4)), regridded(run))
    least, median = correlation.min("section").values, correlation.median("section").values
    print("Peru on z-levels, correlation of modes 1 and 2: least", least, "median", median)


def coverage(given, share):
    """The shares of the amplitudes (error, mode) within one and two errors of the truth.

    The noise is far from weighing the kinds of instrument alike.
    """
    modes = case("B").ctw.modes(3)
    amplitude, array = planted_array(modes, 3000)
    errors = {"sea_level": 0.02, "bottom_pressure": 30.0, "pressure": 60.0, "v": 0.002}
    for seed, (kind, error) in enumerate(errors.items()):
        array[kind] = array[kind] + error * red_noise(seed + 1, 3000, 0.3, instrument=12)
    waves = dropping_out(array, 1, share).ctw.invert(modes, errors=errors if given else None)
    misses = abs(waves.amplitude - amplitude) / waves.amplitude_error
    return np.array([(misses < times).mean("time") for times in (1, 2)])


def report_inversion():
    sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-9.5, -16))
    modes = sections.ctw.modes(4)
    skill = sections.ctw.invert(modes).amplitude.ctw.skill(sections.ctw.project(modes).amplitude)
    print("invert against project, least correlation:", skill.correlation.min("section").values)
    print("  median ratio:", skill.ratio.median("section").values)
    for given in (True, False):
        print(f"errors given: {given}", [coverage(given, s).mean(axis=1) for s in (0, 0.2)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", xctw.FlagWarning)
    np.set_printoptions(precision=3, suppress=True)
    report_cases()
    for region in COASTS:
        report_convergence(region)
    report_run("peru_roms", slice(-9.5, -16))
    for width in (None, 200e3, 300e3, 400e3):
        report_run("benguela_roms", slice(-17, -27), width)
    report_regridded()
    report_inversion()
