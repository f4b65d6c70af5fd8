"""Draw book/_static/cover.png, the picture of the README and of the book's first page.

It shows the three steps of the README's example, on the simulated run off Peru.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from PIL import Image

import xctw

TARGET = Path(__file__).parents[1] / "book" / "_static" / "cover.png"
LEVELS = np.linspace(-1, 1, 22)


def draw_sections(ax: Axes, sections: xr.Dataset) -> None:
    """Draw some of the sections, over ETOPO5's sea floor."""
    world = xctw.tutorial.open_dataset("world_etopo5")
    height = world.ROSE.rename(ETOPO05_X="lon", ETOPO05_Y="lat")
    height = height.assign_coords(lon=height.lon - 360).sel(lon=slice(-83, -72), lat=slice(-20, -7))
    ax.contourf(height.lon, height.lat, -height, np.linspace(0, 9000, 16), cmap="Blues")
    ax.contourf(height.lon, height.lat, height, [0, 9000], colors="tan")
    some = sections.isel(section=slice(None, None, max(sections.sizes["section"] // 12, 1)))
    ax.plot(some.point_lon.transpose("x", ...), some.point_lat.transpose("x", ...), "k", lw=0.8)
    ax.text(-76, -11, "Peru")
    ax.set(xlim=(-82, -73), ylim=(-18.5, -8.5), title="1. Cut sections")
    ax.set_xticks([-80, -75], ["80°W", "75°W"])
    ax.set_yticks([-10, -14, -18], ["10°S", "14°S", "18°S"])


def draw_mode(ax: Axes, mode: xr.Dataset) -> None:
    """Draw one mode's pressure over the shelf and the slope."""
    mode = mode.dropna("x", subset=["h"])
    fields = xr.broadcast(mode.x / 1e3, mode.level_depth, mode.pressure / abs(mode.pressure).max())
    ax.contourf(*fields, LEVELS, cmap="RdBu_r")
    ax.contour(*fields, [0], colors="k", linewidths=1)
    ax.fill_between(mode.x / 1e3, mode.h, 6000, color="tan", zorder=3)
    ax.text(5, 1400, f"Mode {int(mode['mode'])}\n{float(mode.phase_speed):.1f} m/s", zorder=4)
    ax.set(xlim=(0, 200), ylim=(1500, 0), ylabel="Depth (m)")


def draw_waves(ax: Axes, sea_level: xr.DataArray) -> None:
    """Draw a mode's sea level against distance along the coast and time, for a month."""
    day = (sea_level.time - sea_level.time[0]) / np.timedelta64(1, "D")
    scaled = sea_level / abs(sea_level).max()
    ax.contourf(*xr.broadcast(sea_level.y / 1e3, day, scaled), LEVELS, cmap="RdBu_r", extend="both")
    ax.set(xlabel="Distance toward the pole (km)", ylabel="Day", title="3. Follow the waves")
    ax.text(0.04, 0.94, "Sea level of mode 1", transform=ax.transAxes)


def main() -> None:
    """Run the example, and save the picture with few colours, which keeps the file small."""
    ds = xctw.tutorial.open_dataset("peru_roms")
    sections = ds.ctw.sections(lat=slice(-9.5, -16))
    modes = sections.ctw.modes(4)
    waves = sections.ctw.project(modes)

    figure, axes = plt.subplot_mosaic("ABD;ACD", figsize=(9, 3.3), layout="constrained")
    draw_sections(axes["A"], sections)
    middle = modes.isel(section=int(abs(modes.lat + 12).argmin("section")))
    draw_mode(axes["B"], middle.sel(mode=1))
    draw_mode(axes["C"], middle.sel(mode=2))
    axes["B"].set(title="2. Find the modes", xticklabels=[])
    axes["C"].set_xlabel("Distance offshore (km)")
    month = slice(waves.time[0] + np.timedelta64(30, "D"), waves.time[0] + np.timedelta64(60, "D"))
    draw_waves(axes["D"], waves.sea_level.sel(mode=1, time=month))
    figure.savefig(TARGET, dpi=130)
    Image.open(TARGET).convert("RGB").quantize(128).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
