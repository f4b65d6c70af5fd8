"""Measurements that the tests share. Run as a script, it prints the figures in book/checks.md."""

import warnings
from unittest import mock

import meshes
import numpy as np
from imitations import correlation_with, regridded
from made_up import case, relief_sections
from planted import DAY, clock, dropping_out, planted_array, red_noise

import xctw
from xctw.modes.long_waves import eigenproblem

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
RUNS = {"peru_roms": slice(-9.5, -16), "benguela_roms": slice(-17, -27)}
NOISE, DEEPEST = {"sea_level": 0.005, "bottom_pressure": 20.0, "v": 0.01}, 2000.0
COASTS = {"peru": slice(-5, -38), "benguela": slice(-5, -27)}


def on_mesh(sections, refinement):
    """Solve on one given mesh, whatever the default would choose."""
    with mock.patch.object(
        eigenproblem, "_REFINEMENTS", eigenproblem._REFINEMENTS[refinement:][:1]
    ):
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
        # The peak of a parabola through the best lag and its neighbours.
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
        squared_error = ((modes[name] - fine[name]) ** 2).sum(["x", "level"])
        errors[name] = np.sqrt(squared_error / (fine[name] ** 2).sum(["x", "level"]))
    print(f"{region}, {sections.sizes['section']} raw sections, median and largest error in %:")
    for name, error in errors.items():
        print(f"  {name}:", 100 * np.percentile(np.max(np.asarray(error), axis=1), [50, 100]))
    refined = sections.ctw.modes(4, tolerance=1e-3)
    ratio = (abs(refined.phase_speed - fine.phase_speed) / refined.phase_speed_error).max("mode")
    print("  actual / reported error at tolerance=1e-3:", np.percentile(ratio, [50, 100]))


def report_run(name, lat, **options):
    sections = xctw.tutorial.open_dataset(name).ctw.sections(lat=lat, **options)
    modes = sections.ctw.modes(4)
    waves = sections.ctw.project(modes)
    measured = np.array([travelling_speed(waves.amplitude.sel(mode=n)) for n in (1, 2)])
    print(f"{name}, {options}: measured {measured},", end=" ")
    print(f"theory {modes.phase_speed.mean('section').values[:2]},", end=" ")
    print(f"explained {waves.explained_variance.median().item():.3f}")


def report_regridded():
    run = xctw.tutorial.open_dataset("peru_roms")
    sections = run.ctw.sections(lat=slice(-9.5, -16))
    correlation = correlation_with(sections.ctw.project(sections.ctw.modes(4)), regridded(run))
    least, median = correlation.min("section").values, correlation.median("section").values
    print("Peru on z-levels, correlation of modes 1 and 2: least", least, "median", median)
    for layout in (meshes.fvcom, meshes.irregular, meshes.moving_layers):
        error, r = meshes.against_own_grid(run.load(), layout, np.arange(-9.5, -16.1, -0.25))
        print(f"Peru as {layout.__name__}: median error {error.median('section').values},", end=" ")
        print(f"worst {error.max('section').values}, least correlation {r.min('section').values}")


def coverage(errors_given, dropout):
    """The fractions of the amplitudes (error, mode) within one and two errors of the truth.

    The noise is far from weighing the kinds of instrument alike.
    """
    modes = case("B").ctw.modes(3)
    amplitude, array = planted_array(modes, 3000)
    errors = {"sea_level": 0.02, "bottom_pressure": 30.0, "pressure": 60.0, "v": 0.002}
    for seed, (kind, error) in enumerate(errors.items()):
        array[kind] = array[kind] + error * red_noise(seed + 1, 3000, 0.3, instrument=12)
    array = dropping_out(array, 1, dropout)
    waves = array.ctw.invert(modes, errors=errors if errors_given else None)
    z_scores = abs(waves.amplitude - amplitude) / waves.amplitude_error
    return np.array([(z_scores < times).mean("time") for times in (1, 2)])


def report_inversion():
    sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-9.5, -16))
    modes = sections.ctw.modes(4)
    skill = sections.ctw.invert(modes).amplitude.ctw.skill(sections.ctw.project(modes).amplitude)
    print("invert against project, least correlation:", skill.correlation.min("section").values)
    print("  median ratio:", skill.std_ratio.median("section").values)
    for given in (True, False):
        print(f"errors given: {given}", [coverage(given, s).mean(axis=1) for s in (0, 0.2)])


def changing_shelf(count):
    """A made-up coast of 600 km, along which the upper slope grows smoothly wider."""
    x, y = np.linspace(0, 160e3, 41), np.linspace(0, 600e3, count)
    power = 3 - 1.5 * np.cos(np.pi * y / y[-1])[:, None]
    h = 50 + 2950 * np.sin(np.pi / 2 * x / x[-1]) ** power
    shelf = case("B").drop_dims("x").assign_coords(x=x, y=("section", y), f=6e-5)
    return shelf.assign(h=(("section", "x"), h))


def flux_kept(modes):
    """The fraction of a mode 1 pulse that leaves the last section, and that plus the loss."""
    t = clock(240, "12h")
    pulse = np.exp(-(((t - 20 * DAY) / (5 * DAY)) ** 2)).assign_coords(mode=1)
    waves = modes.ctw.propagate(inflow=pulse, scattering=True)
    passed = (waves.amplitude**2).sum(["time", "mode"]).values
    lost = 2 * 1025 * waves.lost_flux.sum().item()
    return passed[-1] / passed[0], (passed[-1] + lost) / passed[0]


def report_flux():
    peru = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=RUNS["peru_roms"])
    namibia = xctw.tutorial.open_dataset("benguela_roms").ctw.sections(lat=RUNS["benguela_roms"])
    coasts = {f"made up, {count} sections": changing_shelf(count) for count in (2, 5, 17, 65)}
    coasts |= {"Peru run": peru, "Benguela run": namibia}
    coasts["Peru, raw ETOPO5"] = relief_sections("peru", lat=RUNS["peru_roms"])
    print("% of the flux lost without friction, with 2, 4, 8, 16 modes; largest gap in the budget")
    for name, sections in coasts.items():
        modes = sections.ctw.modes(16, drag=0)
        kept, budget = np.transpose([flux_kept(modes.isel(mode=slice(n))) for n in (2, 4, 8, 16)])
        print(f"  {name}:", 100 * (1 - kept), f"{abs(budget - 1).max():.0e}")


def against_run(sections, count, scattering):
    """The linear model against the projection, with the run's own wind and inflow, at all times.

    The measures were chosen before any run with scattering: the largest bias in mode 1's rms,
    and the medians over the sections of that bias, and of the rms error of modes 1 and 2.
    """
    modes = sections.ctw.modes(count)
    theirs = sections.ctw.project(modes).amplitude
    ours = modes.ctw.propagate(
        wind_stress=sections.wind_stress, inflow=theirs, scattering=scattering
    ).amplitude
    bias = 100 * abs(ours.std("time") / theirs.std("time") - 1).sel(mode=1)
    error = 100 * ((ours - theirs).std("time") / theirs.std("time")).median("section")
    worst = bias.isel(bias.argmax(...))
    return np.array([worst, worst.lat, bias.median(), *error[:2]])


def report_scattering():
    print("mode 1's largest miss (%), its latitude, its median; median error of modes 1 and 2 (%)")
    for name, lat in RUNS.items():
        sections = xctw.tutorial.open_dataset(name).ctw.sections(lat=lat).compute()
        for count in (4, 12):
            for scattering in (False, True):
                measured = against_run(sections, count, scattering)
                print(f"  {name}, {count} modes, scattering={scattering}:", measured)


def random_array(modes, rng):
    """Four instruments of random kinds, anywhere that the design may put them."""
    reach = float(modes.x.where(modes.h <= DEEPEST).max())
    array = {kind: [] for kind in NOISE}
    while sum(map(len, array.values())) < 4:
        kind, x = rng.choice(list(NOISE)), rng.uniform(2e3, reach)
        depth = rng.uniform(10, 0.9 * np.interp(x, modes.x, modes.h))
        if kind == "sea_level":
            array[kind] = [0]
        else:
            array[kind].append((x, depth) if kind == "v" else x)
    return array


def design_against_random(sections, count):
    """The errors of a design (first row) and of random arrays in modes 1 and 2, and its forecast.

    An error is the rms difference from the projection, with the noise added, over the projection's
    rms. All this was fixed before any array was tried, and the design sees only h, N² and f.
    """
    modes = sections[["h", "N2"]].ctw.modes(8)
    design = modes.ctw.design_array(
        errors=NOISE, budget=4, fit=2, signal=0.02, max_water_depth=DEEPEST
    )
    truth = sections.ctw.project(modes).amplitude.sel(mode=[1, 2])
    rng, fitted, errors = np.random.default_rng(0), modes.sel(mode=[1, 2]), []
    for array in (design, *(random_array(modes, rng) for _ in range(count))):
        records = sections.ctw.virtual_moorings(array)
        for kind in sorted(set(NOISE) & set(records)):
            records[kind] += NOISE[kind] * rng.standard_normal(records[kind].shape)
        estimate = records.ctw.invert(fitted, errors=NOISE).amplitude
        errors.append((estimate - truth).std("time") / truth.std("time"))
    return np.array(errors), design


def report_design():
    run = xctw.tutorial.open_dataset("peru_roms")
    print("errors in modes 1 and 2: designed, forecast, random median; share of 300 beaten")
    for lat in range(-10, -17, -1):
        sections = run.ctw.sections(lat=lat).isel(section=0).compute()
        errors, design = design_against_random(sections, 300)
        both = np.hypot(*errors.T)
        print(
            f"  {lat}:",
            errors[0],
            design.relative_error.values,
            np.median(errors[1:], axis=0),
            end=" ",
        )
        print(f"together {(both[1:] > both[0]).mean():.3f}, each", (errors[1:] > errors[0]).mean(0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xctw.FlagWarning)
    np.set_printoptions(precision=3, suppress=True)
    report_cases()
    for region in COASTS:
        report_convergence(region)
    report_run("peru_roms", slice(-9.5, -16))
    for width in (None, 200e3, 300e3, 400e3):
        report_run("benguela_roms", slice(-17, -27), width=width)
    for name, lat in RUNS.items():
        report_run(name, lat, follow="slope")
    report_regridded()
    report_inversion()
    report_flux()
    report_scattering()
    report_design()
