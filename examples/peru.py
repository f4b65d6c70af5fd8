"""From a simulated ocean off Peru to its coastal-trapped waves. The data ship with xctw."""

import xctw

ds = xctw.tutorial.open_dataset("peru_roms")
sections = ds.ctw.sections(lat=slice(-9.5, -16))
modes = sections.ctw.modes(4)
waves = sections.ctw.project(modes)
figure = waves.sea_level.ctw.plot.hovmoller()

print(f"Mean phase speeds of {sections.sizes['section']} sections, 9.5 to 16 S (simulated data)")
for speed in modes.phase_speed.mean("section"):
    print(f"  mode {int(speed.mode)}: {float(speed):.2f} m/s")
print(
    f"They explain a median {float(waves.explained_variance.median()):.0%} of sea level variance."
)
figure.savefig("peru_waves.png", dpi=120)
print("Saved peru_waves.png")
