"""The waves of a given frequency on a branch: one on its way up, and one on its way down.

The solvers give ω for a given k. To find k for a given ω, the branch is first surveyed at a few
wavenumbers, and each crossing of that frequency between two of them is then solved for.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.flags import Flag
from xctw.modes.dispersion.quadrature import Wave

SIDES = ("long", "short")
_SURVEY_STEP = 1.4  # the ratio of each wavenumber of the survey to the one before

#: Returns a branch's wave at a wavenumber.
WaveAt = Callable[[float], Wave]


def _survey(wave_at: WaveAt, frequencies: Array, largest_k: float) -> list[Wave]:
    """Sample a branch from k = 0, with its turning points, until it has met every frequency."""
    waves = [wave_at(0.0)]
    speed = abs(waves[0].speed)
    # Start a little short of where the long wave would have the lowest frequency.
    k = frequencies.min() / speed / 1.2 if 0 < speed < math.inf else largest_k / 1e3
    k = min(k, largest_k)
    while True:
        previous, wave = waves[-1], wave_at(k)
        if wave.group_speed * previous.group_speed < 0:  # ω has a turning point between them
            scale = speed if speed < math.inf else abs(wave.speed)
            waves.append(_find_zero(wave_at, _group_speed, previous, wave, 1e-3 * scale))
        waves.append(wave)
        highest = np.fmax.reduce([abs(wave.frequency) for wave in waves])
        rose_and_fell = highest > frequencies.max() and abs(wave.frequency) < frequencies.min()
        if k >= largest_k or wave.flag & Flag.REACHED_INERTIAL or rose_and_fell:
            return waves
        k = min(k * _SURVEY_STEP, largest_k)


def _find_zero(
    wave_at: WaveAt, function: Callable[[Wave], float], a: Wave, b: Wave, tolerance: float
) -> Wave:
    """Return the wave between two at which ``function`` changes sign, by the Illinois method.

    That is false position, with the value at one end halved whenever the other end moves twice
    running. Beyond the end of the branch ``function`` is NaN, and the interval is bisected instead.
    """
    value_a, value_b = function(a), function(b)
    last_moved = None
    while b.wavenumber - a.wavenumber > 1e-5 * b.wavenumber:
        fraction = 0.5 if math.isnan(value_a + value_b) else value_a / (value_a - value_b)
        wave = wave_at(a.wavenumber + fraction * (b.wavenumber - a.wavenumber))
        value = function(wave)
        if abs(value) <= tolerance:
            return wave
        if value * value_a > 0:
            if last_moved == "a":
                value_b /= 2
            a, value_a, last_moved = wave, value, "a"
        else:
            if last_moved == "b":
                value_a /= 2
            b, value_b, last_moved = wave, value, "b"
    return b


def _group_speed(wave: Wave) -> float:
    return wave.group_speed


def _frequency_excess(frequency: float, wave: Wave) -> float:
    return abs(wave.frequency) - frequency


def _crossings(wave_at: WaveAt, survey: list[Wave], frequency: float) -> list[Wave]:
    """Return the waves where the branch first rises through ``frequency``, and next falls."""
    excess = partial(_frequency_excess, frequency)
    sides: list[Wave] = []
    if excess(survey[0]) > 0:  # over a step under a lid, the longest waves have a frequency
        sides.append(Wave(flag=Flag.PERIOD_NOT_REACHED))
    gap_flags = Flag(0)
    for a, b in pairwise(survey):
        ends_in_gap = math.isnan(excess(b))
        if ends_in_gap:
            gap_flags |= b.flag
        if not sides:  # a rising branch may still cross before it ends
            crosses = excess(a) < 0 and (excess(b) >= 0 or ends_in_gap)
        else:
            crosses = excess(a) > 0 and excess(b) <= 0
        if crosses:
            wave = _find_zero(wave_at, excess, a, b, 1e-6 * frequency)
            # A change of mesh leaves a small step in the curve, and one of branch a large one.
            if abs(excess(wave)) < 5e-3 * frequency:
                sides.append(wave)
            elif not ends_in_gap:
                sides.append(Wave(flag=wave.flag or Flag.BRANCH_LOST))
        if len(sides) == len(SIDES):
            break
    absent = Wave(flag=Flag.PERIOD_NOT_REACHED | (gap_flags & ~Flag.REACHED_INERTIAL))
    return sides + [absent] * (len(SIDES) - len(sides))


def waves_at_frequencies(wave_at: WaveAt, frequencies: Array, largest_k: float) -> list[Wave]:
    """Return the two `SIDES` of each frequency, among wavenumbers up to ``largest_k``."""
    wave_at = cache(wave_at)
    survey = _survey(wave_at, frequencies, largest_k)
    waves = []
    for frequency in frequencies:
        waves += _crossings(wave_at, survey, frequency)
    return [wave if wave.structure else replace(wave, wavenumber=np.nan) for wave in waves]
