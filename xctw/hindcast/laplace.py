"""From a record in time to its Laplace transform, and back.

A Fourier transform would take the record for periodic, and the waves that its last storm raises
would come back in at its start. So each series is first multiplied by exp(−σt), and padded. That
makes ∂/∂t a factor s = σ + iω. What wraps round is then weaker by exp(−σT), where T is the padded
length, and multiplying the answer by exp(σt) undoes the rest.

Cutting the spectrum off at the Nyquist frequency would make every sudden change ring through the
whole record. Instead it tapers as a raised cosine, from 2/3 to 4/3 of that frequency, and the part
above is folded back at the end. This amounts to interpolating the forcing between its samples by a
short kernel. It keeps the samples themselves, and every period of three steps or more.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from xctw.conventions.constants import Array

Spectrum = NDArray[np.complex128]

# σT. The end of the record, where exp(σt) is largest, is at most two thirds of the way along T.
_FADING = 10.0
# The interpolation looks a few steps ahead, so the record is continued for this many steps.
_CONTINUED = 16


@dataclass(frozen=True)
class LaplaceTransform:
    """The transform of records of ``count`` times, ``step`` seconds apart, at rest before them."""

    count: int
    step: float
    padded: int
    s: Spectrum  # σ + iω, at even steps of ω from zero
    fading: Array  # exp(−σt) at each padded time

    @classmethod
    def of(cls, count: int, step: float) -> "LaplaceTransform":
        """Choose the padding, and the values of s."""
        padded = fft.next_fast_len(3 * count // 2 + 4 * _CONTINUED, real=True)
        s = (_FADING + 2j * np.pi * np.arange(2 * padded // 3 + 1)) / (padded * step)
        return cls(count, step, padded, s, np.exp(-_FADING * np.arange(padded) / padded))

    def forward(self, series: Array) -> Spectrum:
        """Return the transform (..., s) of ``series`` (..., time)."""
        # Reflect the record through its last point, which keeps its slope there.
        reflected = series[..., (self.count - 1 - np.arange(1, _CONTINUED + 1)).clip(0)]
        fade_out = np.cos(np.pi / 2 * np.arange(_CONTINUED) / _CONTINUED) ** 2
        continued = np.concatenate([series, (2 * series[..., -1:] - reflected) * fade_out], -1)
        spectrum = fft.fft(continued * self.fading[: continued.shape[-1]], self.padded)
        through_taper = (3 * np.arange(len(self.s)) / self.padded - 1).clip(0)  # from 0 to 1
        return spectrum[..., : len(self.s)] * np.cos(np.pi / 2 * through_taper) ** 2

    def inverse(self, spectrum: Spectrum) -> Array:
        """Return the series (time, mode) of a ``spectrum`` (s, mode)."""
        nyquist = self.padded // 2
        folded = spectrum[: nyquist + 1].copy()
        first = self.padded - len(self.s) + 1  # the lowest frequency that has an alias
        folded[first:] += spectrum[: self.padded - nyquist - 1 : -1].conj()
        series = fft.irfft(folded, self.padded, axis=0, overwrite_x=True)
        return series[: self.count] / self.fading[: self.count, None]
