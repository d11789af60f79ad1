"""A high-pass filter, seen as a spectrum that falls towards 0 at its lowest frequencies.

Below each of a series of frequencies, three families of shapes are compared by Whittle's (1953)
likelihood: a decay, a decay after a filter, and a decay beside a rhythm. A rhythm also has less
power below it than at its peak, but there its spectrum levels off.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, special

from ..base.arrays import Array
from .moments import moments_between

#: The bands per octave in which a filter is sought, and in which it is then measured.
_COARSE, _FINE = 4, 12
#: Each comparison sees this many octaves, of which the corner must leave some above it: a rhythm's
#: flank cannot mimic so wide a pass band.
_OCTAVES, _OCTAVES_ABOVE = 7, 2
#: The centres of the bands in one comparison, as shares of its highest frequency.
_IN_VIEW = 2.0 ** (-(np.arange(_COARSE * _OCTAVES) + 0.5) / _COARSE)
#: The fall in deviance that a filter must bring. Unfiltered decays reach it in about 1 % of runs.
_CLEAR_GAIN = 14.0
#: The lowest frequency keeps at most this share of the peak's power. A lesser dip is no stop band.
_DEEP = 1 / 3
#: Fewer values of the periodogram below a corner may all be low by chance.
_FEWEST_STOPPED = 4
#: Orders and passes, from an amplifier's capacitor to a brick wall. FIR filters lie between them.
_DESIGNS = ((1, 1), (1, 2), (2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (8, 2))
#: The shares of the power at the corner that leakage and rounding may leave in the stop band.
_LEAKS = (1e-1, 3e-2, 1e-2, 1e-3, 1e-5)
#: Where less than this share passes, designs differ in ways that say nothing of the corner.
_STOPPED = 1e-3
#: Less likely filters than these many add little to the uncertainty.
_MOST_CANDIDATES = 24
#: The share of each trial that is tapered, against leakage and the filter's own transients.
_TAPERED = 0.25
#: A shorter trial has too few frequencies. More samples at once would take time and add little.
_SHORTEST_TRIAL, _MOST_SAMPLES = 64, 2**16


class Butterworth(NamedTuple):
    """A filter that halves the power at `corner`, in cycles per sample. Two passes have no phase."""

    corner: float
    order: int
    passes: int

    def gain(self, frequencies: Array) -> Array:
        """The share of the power that passes."""
        ratio = (self.corner / frequencies) ** (2 * self.order)
        return (1 + (2 ** (1 / self.passes) - 1) * ratio) ** -self.passes


class HighPass(NamedTuple):
    """The filters that the samples may have passed, and the probability of each."""

    candidates: Sequence[Butterworth]
    weights: Array

    @classmethod
    def near(cls, corner: float) -> Self:
        """A filter of unknown design. Makers differ in the gain at which they state the corner."""
        candidates = [
            Butterworth(corner * factor, *design)
            for factor in (0.8, 1, 1.25)
            for design in ((1, 1), (2, 1), (2, 2), (4, 2))
        ]
        return cls(candidates, np.full(len(candidates), 1 / len(candidates)))

    @property
    def corner(self) -> float:
        """The mean corner, in cycles per sample."""
        return float(np.exp(self.weights @ np.log([each.corner for each in self.candidates])))

    @property
    def may_be_first_order(self) -> bool:
        """Whether it is likely of the second order at most, for which the first often passes."""
        return bool(self.weights @ [c.order * c.passes <= 2 for c in self.candidates] > 0.5)


class _Spectrum(NamedTuple):
    """A periodogram in bands, from the highest down."""

    #: The number of independent values in each band, and their sums of power and of frequency.
    counts: Array
    powers: Array
    frequencies: Array

    def deviances(self, reciprocals: Array, logarithms: Array) -> Array:
        """Whittle's deviance of each row of shapes, at its best scale."""
        total, used = self.counts.sum(), self.counts > 0
        saturated = self.counts[used] @ np.log(self.powers[used] / self.counts[used])
        scaled = total * np.log(reciprocals @ self.powers / total)
        return 2 * (scaled + logarithms @ self.counts - saturated)

    def rises(self) -> bool:
        """Whether the lowest frequencies lack power at all. Most spectra need no closer look."""
        counts, powers = np.cumsum(self.counts[::-1]), np.cumsum(self.powers[::-1])
        means = powers[counts >= _FEWEST_STOPPED] / counts[counts >= _FEWEST_STOPPED]
        return bool(len(means) and means[0] < means.max() / 2)

    def dispersion(self, deviance: float) -> float:
        """In a long recording no shape fits exactly, so the best one's misfit sets the scale."""
        return max(1.0, deviance / (np.count_nonzero(self.counts) - 4))


def find_high_pass(series: Array, lengths: Array) -> HighPass | None:
    """The filter that the spectrum of some trials shows, if any. NaN marks a gap."""
    longest = int(np.argmax(lengths))
    if (width := -(-int(lengths[longest]) // _MOST_SAMPLES)) > 1:
        # Block means show the slow end of a long trial, and its beginning shows the fast end.
        edges = lengths[:longest].sum() + np.arange(0, lengths[longest] + 1, width)
        means = moments_between(series, edges).means
        if slow := _search(_band_sums(means, np.array([len(means)]))):
            slower = [each._replace(corner=each.corner / width) for each in slow.candidates]
            return HighPass(slower, slow.weights)
    return _search(_band_sums(series, lengths))


def _search(fine: Array) -> HighPass | None:
    """The lowest filter in a spectrum."""
    coarse = fine.reshape(3, -1, _FINE // _COARSE).sum(axis=2)
    designs, filtered, decays, rhythms = _shapes()
    n_bands = len(_IN_VIEW)
    for top in range(coarse.shape[1] - n_bands, -1, -_COARSE // 2):
        spectrum = _Spectrum(*coarse[:, top : top + n_bands])
        used = spectrum.counts > 0
        if used.sum() < 2 * _COARSE or not (spectrum.rises() and spectrum.powers[used].min() > 0):
            continue
        if (unfiltered := spectrum.deviances(*decays).min()) < _CLEAR_GAIN + used.sum() / 4:
            continue  # a filter would have to fit better than the truth does
        deviances = spectrum.deviances(*filtered)
        best = int(np.argmin(deviances))
        shape = filtered[1, best, used]
        if (
            designs[best].corner <= 2.0**-_OCTAVES_ABOVE
            and spectrum.counts[designs[best].corner > _IN_VIEW].sum() >= _FEWEST_STOPPED
            and shape[-1] < shape.max() + np.log(_DEEP)
            and unfiltered > deviances[best] + _CLEAR_GAIN * spectrum.dispersion(deviances[best])
            and spectrum.deviances(*rhythms).min() > deviances[best]
        ):
            corner = 0.5 * 2.0 ** (-top / _COARSE) * designs[best].corner
            return _measured(fine, designs[best]._replace(corner=corner))
    return None


def _measured(sums: Array, rough: Butterworth) -> HighPass:
    """The likely filters around a corner. Its stop band tells a filter from the knee of a decay."""
    sums = sums[:, sums[0] > 0]
    frequencies = sums[2] / sums[0]
    in_view = frequencies < 2 ** (_OCTAVES_ABOVE + 1) * rough.corner
    in_view &= rough.gain(frequencies) > _STOPPED
    spectrum, frequencies, rows = _Spectrum(*sums[:, in_view]), frequencies[in_view], []
    corners = rough.corner * 2.0 ** np.arange(-1, 1.3, 1 / _FINE)
    candidates = [Butterworth(corner, *d) for corner in corners.tolist() for d in _DESIGNS]
    for candidate in candidates:
        shapes = _filtered(candidate, frequencies, 0.5, (0, 0.03, 0.1, 0.2, 0.5))
        rows.append(spectrum.deviances(1 / shapes, np.log(shapes)))
    scale = 2 * spectrum.dispersion(min(row.min() for row in rows))
    likelihoods = np.array([np.logaddexp.reduce(-row / scale) - np.log(len(row)) for row in rows])
    kept = np.argsort(-likelihoods, kind="stable")[:_MOST_CANDIDATES]
    return HighPass([candidates[index] for index in kept], special.softmax(likelihoods[kept]))


def _band_sums(series: Array, lengths: Array) -> Array:
    """The rows of a `_Spectrum` in fine bands, with empty ones below the lowest frequency."""
    starts, lengths = np.cumsum(lengths) - lengths, np.minimum(lengths, _MOST_SAMPLES)
    sums = np.zeros((3, _FINE * (int(lengths.max()).bit_length() + _OCTAVES)))
    # The longest trials come first, since they have the lowest frequencies.
    order = np.argsort(-lengths, kind="stable")
    starts, lengths = starts[order], lengths[order]
    used = (lengths >= _SHORTEST_TRIAL) & (np.cumsum(lengths) <= _MOST_SAMPLES)
    for length in np.unique(lengths[used]).tolist():
        firsts = starts[used & (lengths == length)]
        trials = np.array([_bridged(series[first : first + length]) for first in firsts])
        taper, edge = np.ones(length), int(_TAPERED * length / 2)
        taper[:edge] = taper[: -edge - 1 : -1] = np.hanning(2 * edge + 2)[1 : edge + 1]
        trials -= (trials @ taper / taper.sum())[:, None]
        size, energy = fft.next_fast_len(length, real=True), taper @ taper
        power = np.mean(np.abs(fft.rfft(trials * taper, size)[:, 1:]) ** 2, axis=0) / energy
        frequencies = np.arange(1, len(power) + 1) / size
        bands = (_FINE * np.log2(0.5 / frequencies)).astype(np.int64)
        independent = len(trials) * energy**2 / (taper**2 @ taper**2) / size
        for row, values in zip(sums, (None, power, frequencies), strict=True):
            row += independent * np.bincount(bands, values, len(row))
    return sums


def _bridged(trial: Array) -> Array:
    """With a straight line across each gap."""
    recorded = ~np.isnan(trial)
    if recorded.all() or not recorded.any():
        return trial if recorded[0] else np.zeros(len(trial))
    return np.interp(np.arange(len(trial)), np.flatnonzero(recorded), trial[recorded])


def _decays(ratios: Array, octaves: Array, floors: Sequence[float]) -> Array:
    """Spectra that are 1 at a ratio of 1, with knees some octaves away, over faster decays or noise."""
    squares = 4.0 ** octaves[:, None]
    return np.vstack([(1 + squares) / (ratios**2 + squares) + floor for floor in floors])


def _filtered(
    design: Butterworth, frequencies: Array, step: float, floors: Sequence[float]
) -> Array:
    """The spectra of decays after a filter, with a knee every `step` octaves."""
    # A first-order filter and a decay give the same spectrum if they swap. The slower is the filter.
    octaves = np.arange(0 if design.order == design.passes == 1 else -3, 3.1, step)
    passed = _decays(frequencies / design.corner, octaves, floors) * design.gain(frequencies)
    return np.vstack([passed + leak for leak in _LEAKS])


@functools.cache
def _shapes() -> tuple[list[Butterworth], Array, Array, Array]:
    """Each filtered shape's design, and the reciprocals and logarithms of the three families."""
    frequencies = _IN_VIEW
    centres, floors = (2.0 ** np.arange(-4, 1.1, 1 / _COARSE)).tolist(), (0, 0.1, 0.5)
    designs = [Butterworth(corner, *design) for corner in centres for design in _DESIGNS]
    filtered = [_filtered(design, frequencies, 1, floors) for design in designs]
    designs = [design for design, rows in zip(designs, filtered, strict=True) for _ in rows]
    decays, rhythms = [_decays(4 * frequencies, np.arange(-5, 4, 0.5), floors)], []
    for centre, width in itertools.product(4 * frequencies[: 6 * _COARSE], (0.03, 0.1, 0.25)):
        peak = sum(width**2 / (width**2 + (frequencies / centre + side) ** 2) for side in (-1, 1))
        beside = _decays(frequencies / centre, np.arange(-2, 4), floors)
        rhythms += [beside + height * peak for height in (1, 3, 10, 30, 300, 3000)]
    families = (np.vstack(family) for family in (filtered, decays, rhythms))
    filters, plain, peaked = (np.array([1 / rows, np.log(rows)]) for rows in families)
    return designs, filters, plain, peaked
