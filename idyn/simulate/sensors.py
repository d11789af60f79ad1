"""What a measurement does to a process: cycles, mixing, noise and filters."""

from typing import Any

import numpy as np

from ..core.base.arrays import Array, as_numbers, positive
from ..core.base.errors import DataError, SettingsError
from ..core.recording.covariates import sample_times
from ..core.recording.internal import with_store, with_values
from ..core.recording.sampled import Data

#: The order of the Butterworth filters, which is usual for EEG and the default of MNE's IIR filters.
_FILTER_ORDER = 4


def sensor(
    data: Data,
    *,
    period: float | None = None,
    amplitude: Any = 1.0,
    shifts: Any = 0.0,
    mixing: Any = None,
    noise: Any = 0.0,
    highpass: float | None = None,
    lowpass: float | None = None,
    causal: bool = False,
    seed: int = 0,
) -> Data:
    """Processes as a sensor records them: with a cycle, mixed, with noise and filtered, in this order.

    Args:
        data: The true processes.
        period: Of a sine wave that all processes share, in the data's time unit.
        amplitude: Of that wave, in standard deviations of each process; one, or one per process.
            Counts stay counts: each event is kept with the probability exp(amplitude (sine - 1)).
        shifts: The wave's delay in the data's time unit; one, one per process, or an array of the
            shape (processes, trials).
        mixing: A matrix whose entry [i][j] weighs process j in sensor i, or "average" for an
            average reference.
        noise: The standard deviation of white Gaussian noise, as a share of each sensor's own;
            one, or one per process.
        highpass, lowpass: The corners of Butterworth filters of order 4, in cycles per time unit:
            Hz for seconds, and cycles per sample without a `dt`.
        causal: Whether the filters run forwards only. By default they have zero phase.
        seed: Of the random draws.

    Returns:
        A recording with the same trials, gaps, events and channels, and the steps in its `history`.

    Example:
        >>> truth = idyn.simulate.var([[0.9, 0], [0.4, 0.5]], 500)
        >>> idyn.simulate.sensor(truth, noise=[0.5, 0], mixing="average").history
        ('referenced to the average of its processes', 'overlaid with white noise')
    """
    if not isinstance(data, Data):
        raise DataError(
            f"A sensor takes an idyn.Data, not a {type(data).__name__}. Wrap values as Data(values, "
            "dim_order), or count spikes with bin(bin_size)."
        )
    # Spawned, so that the noise does not repeat the draws of a simulator with the same seed.
    (rng,) = np.random.default_rng(seed).spawn(1)
    unit = data.time_unit or "sample"
    if period is not None:
        values = _with_cycle(data, positive(period, "period"), amplitude, shifts, rng)
        step = f"overlaid with a cycle of {period:g} {data.clock.unit}"
        data = with_values(data, values, step)
    if isinstance(mixing, str) and mixing == "average":
        values = np.ma.masked_invalid(data.store.matrix())
        values = (values - values.mean(axis=0)).filled(np.nan)
        data = with_values(data, values, "referenced to the average of its processes")
    elif mixing is not None:
        data = with_values(data, _mixed(data.store.matrix(), mixing), "mixed linearly")
    if (levels := _per_process(noise, "noise", data)).any():
        values = data.store.matrix()
        values = values + levels * _spreads(values) * rng.normal(size=values.shape)
        data = with_values(data, values, "overlaid with white noise")
    for kind, corner in (("high", highpass), ("low", lowpass)):
        if corner is not None:
            values = _filtered(data, f"{kind}pass", corner, causal)
            frequency = f"{corner:g} {'Hz' if unit == 's' else f'cycles per {unit}'}"
            step = f"{kind}-pass filtered at {frequency} ({'causal' if causal else 'zero phase'})"
            data = with_values(data, values, step)
    return with_store(data, data.store)  # a copy, also if no step was asked for


def _per_process(given: Any, name: str, data: Data) -> Array:
    """A column with a number for each process."""
    values = as_numbers(given, name)
    if values.shape not in ((), (data.n_processes,)) or not np.all(
        (values >= 0) & (values < np.inf)
    ):
        raise SettingsError(
            f"{name} must be a number from 0 up, or {data.n_processes} such numbers with one per "
            f"process, not {given!r:.60}."
        )
    return np.broadcast_to(values, data.n_processes)[:, None]


def _spreads(values: Array) -> Array:
    """A column with each row's standard deviation."""
    return np.ma.masked_invalid(values).std(axis=1, keepdims=True).filled(0)


def _with_cycle(
    data: Data, period: float, amplitude: Any, shifts: Any, rng: np.random.Generator
) -> Array:
    shape, delays = (data.n_processes, data.n_replications), as_numbers(shifts, "shifts")
    if delays.shape not in ((), shape[:1], shape) or not np.isfinite(delays).all():
        raise SettingsError(
            f"shifts must be one time, one per process, or an array of the shape {shape}, not "
            f"{shifts!r:.60}."
        )
    delays = np.repeat(np.broadcast_to(delays.T, shape[::-1]).T, data.trial_lengths, axis=1)
    waves = np.sin(2 * np.pi * (np.concatenate(sample_times(data.clock)) - delays) / period)
    values, amplitudes = data.store.matrix(), _per_process(amplitude, "amplitude", data)
    result = values + amplitudes * _spreads(values) * waves
    for row, series in enumerate(values):
        counts = series[recorded := ~np.isnan(series)]
        if np.array_equal(counts, np.abs(np.rint(counts))):
            kept = np.exp(amplitudes[row] * (waves[row, recorded] - 1))
            result[row, recorded] = rng.binomial(counts.astype(np.int64), kept)
    return result


def _mixed(values: Array, mixing: Any) -> Array:
    """A gap in a process is a gap in the sensors that pick it up."""
    weights = np.empty(0) if isinstance(mixing, str) else as_numbers(mixing, "mixing")
    if weights.shape != (len(values),) * 2 or not np.isfinite(weights).all():
        raise SettingsError(
            f"mixing must be 'average', or a {len(values)} by {len(values)} matrix of numbers, not "
            f"{mixing!r:.60}."
        )
    return np.where((weights != 0) @ np.isnan(values), np.nan, weights @ np.nan_to_num(values))


def _filtered(data: Data, kind: str, corner: float, causal: bool) -> Array:
    """Each segment is filtered alone. Gaps are bridged, as if the samples were lost afterwards."""
    from scipy import signal  # slow to import

    rate = 1 / data.store.sampling.step
    if positive(corner, kind) >= rate / 2:
        raise SettingsError(
            f"{kind} must lie below half the sampling rate, which is {rate / 2:g} cycles per "
            f"{data.time_unit or 'sample'}, not at {corner:g}. Lower it, or give the data a dt."
        )
    sections = signal.butter(_FILTER_ORDER, corner, kind, fs=rate, output="sos")
    at_rest, values = signal.sosfilt_zi(sections), data.store.matrix().copy()
    for _, first, end, _ in data.store.sampling.segments():
        for segment in values[:, first:end]:
            if not len(recorded := np.flatnonzero(~np.isnan(segment))):
                continue
            bridged = np.interp(np.arange(len(segment)), recorded, segment[recorded])
            if causal:
                filtered, _ = signal.sosfilt(sections, bridged, zi=at_rest * bridged[0])
            else:  # a mirror image keeps the level, so that the ends do not ring
                filtered = signal.sosfiltfilt(sections, bridged, 0, "even", len(bridged) - 1)
            segment[recorded] = filtered[recorded]
    return values
