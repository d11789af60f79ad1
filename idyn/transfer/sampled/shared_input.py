"""Whether a link could be the trace of an unrecorded input that both of its ends share.

Three such inputs can be told from the recording itself. A slow signal has no sharp delay, so a
running mean of the source beats the link's lags. Responses and cycles that vary from one repeat to
the next have a known place, so the link fades once each repeat may have its own size.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.blocks.information import chance_information, whitening
from ...core.inference.blocks.regression import centred_block
from ...core.inference.variables.chunks import Chunks, parts_of, precision_for
from ...core.inference.variables.gaussian import information
from ...core.inference.variables.rows import Variables
from ...core.links.doubts import Doubt
from ...core.preprocess.cycles import STRICT, fitted_cycles
from ...core.preprocess.trend import without_trend
from .nulls import SourceNulls

#: The lengths of running means in samples, and the share of a link's value from which each explains it
#: as well. A true link from a source with a memory of 20 samples leaves them less in 19 of 20 runs.
_MEANS = {15: 0.9, 50: 0.7, 150: 0.5}
#: A mean that tells this share of a link's value must add no more than the second share to its lags,
#: or a squared score that chance gives. True links left it under 0.06, and a shared rate over 0.15.
_MUCH, _ADDED, _BY_CHANCE = 0.5, 0.15, 6
#: A link must keep this share of its value without what the repeats share. In simulations, true links
#: from sources with a memory of a few samples kept over 0.7, and those made by seasons under 0.4.
_KEPT = 0.5
#: A line that bends this often in a cycle follows its size and timing, and those of its second
#: harmonic. One that bends more often than once in ten samples would take true links too.
_BENDS_PER_CYCLE, _LEAST_SPACING = 5, 10
#: Seasons that come as narrow pulses need 2.5 times the bends. That left true links about a quarter of
#: their value, and those made by pulses under this share.
_KEPT_OF_PULSES = 0.1
#: A mean over trials is a response if it has this many times the variance that chance gives it.
_RESPONSE = 3
#: Where sizes correlate by this many standard errors, what is left of a link needs this squared score:
#: that of ten lags together at a chance of 0.1 %.
_CORRELATED, _CLEAR = 2, 20


class SharedInput(NamedTuple):
    """The kind of input, and the `detrend` that removes it, if any does."""

    doubt: Doubt
    detrend: int = 0


def shared_input(nulls: SourceNulls, link: Variables, given: Variables) -> SharedInput | None:
    """What explains the lags of one source, beyond `given`, other than a link."""
    table, target, settings = nulls.table, nulls.target, nulls.target.job.settings
    ends, lengths = (nulls.present[0], link[0][0]), target.data.trial_lengths
    rows = target.rows([*given, *link])
    series = {name: np.atleast_2d(table.series(name)) for name, _ in (nulls.present, *given, *link)}

    def told(changed: Mapping[str, Array], *others: Variables) -> list[float]:
        source = dataclasses.replace(rows, series=series | dict(changed))
        blocks = [given, [nulls.present], link, *others]
        columns = Chunks.lagged(source, [variable for block in blocks for variable in block])
        return _information(columns, [source.width(block) for block in blocks])

    # Under keys that are no process' name.
    keys = [f"\0{length}" for length in _MEANS]
    means = dict(zip(keys, _running_means(series[ends[1]], lengths), strict=True))
    by_lags, *by_means = told(means, *([(key, 1)] for key in keys))
    if table.time_locked and (responses := _responses(nulls, ends)):
        sizes, rests = responses
        vary_together = np.corrcoef(sizes)[0, 1] * len(lengths) ** 0.5 > _CORRELATED
        if told(rests)[0] < max(_KEPT * by_lags, vary_together * _CLEAR / (2 * len(rows))):
            return SharedInput("evoked")
    for period in sorted(settings.cycles or (), reverse=True):
        if period < 2 * _LEAST_SPACING:
            break
        spacing = max(round(period / _BENDS_PER_CYCLE), _LEAST_SPACING)
        if not all(_has_cycle(nulls, name, period) for name in ends):
            continue
        for detrend, share in (spacing, _KEPT), (2 * spacing // 5, _KEPT_OF_PULSES):
            rests = {name: _detrended(nulls, name, detrend) for name in series}
            if told(rests)[0] < share * by_lags:
                return SharedInput("cycle", detrend)
    for (length, share), by_mean in zip(_MEANS.items(), by_means, strict=True):
        if by_mean > max(share * by_lags, 0):
            return SharedInput("slow", length)
    # The lags of a true link leave nothing to add, but those of a noisy slow signal do.
    best = int(np.argmax(by_means))
    if by_means[best] > _MUCH * by_lags:
        added = told(means, [*link, (keys[best], 1)])[1] - by_lags
        if added > max(_ADDED * by_lags, _BY_CHANCE / (2 * len(rows))):
            return SharedInput("slow", list(_MEANS)[best])
    return None


def _responses(
    nulls: SourceNulls, names: Sequence[str]
) -> tuple[list[Array], dict[str, Array]] | None:
    """If all respond: how much more of its response each has in each trial, and all the rest."""
    lengths, sizes, rests = nulls.target.data.trial_lengths, [], {}
    trials, starts = np.repeat(np.arange(len(lengths)), lengths), np.cumsum(lengths) - lengths
    for name in names:
        values = np.atleast_2d(nulls.table.series(name))
        response = centred_block(nulls.target.processes[name].series, [trials]) - values
        if not np.any(len(lengths) * response.var(axis=1) > _RESPONSE * values.var(axis=1)):
            return None
        products, squares = (np.add.reduceat(response * x, starts, 1) for x in (values, response))
        sizes.append(products.sum(axis=0) / (squares.sum(axis=0) + 1e-300))
        rests[name] = values - (products / (squares + 1e-300))[:, trials] * response
    return sizes, rests


def _has_cycle(nulls: SourceNulls, name: str, period: float) -> bool:
    job = nulls.target.job

    def examine() -> bool:
        data = job.sampled(name)
        lengths = data.store.sampling.segment_lengths()
        fits = (fitted_cycles(series, lengths, [period], STRICT) for series in data.block(name))
        return any(fit.n_parameters for fit in fits)

    return job.once(("has cycle", name, period), examine)


def _detrended(nulls: SourceNulls, name: str, spacing: int) -> Array:
    block, lengths = np.atleast_2d(nulls.table.series(name)), nulls.target.data.trial_lengths
    return np.array([without_trend(series, lengths, spacing) for series in block])


def _running_means(block: Array, lengths: Sequence[int]) -> list[Array]:
    """For each of `_MEANS`, the mean of that many samples up to each, within its trial."""
    n_samples, starts = block.shape[1], np.cumsum(lengths) - lengths
    means: Array = np.empty((len(_MEANS), *block.shape), precision_for(n_samples))
    for part in parts_of(n_samples):
        origin = max(part.start - max(_MEANS), 0)
        sums = np.zeros((len(block), part.stop - origin + 1))
        block[:, origin : part.stop].cumsum(axis=1, out=sums[:, 1:])
        ends = np.arange(part.start, part.stop) + 1 - origin
        of_trial, totals = (
            starts[starts.searchsorted(ends + origin) - 1] - origin,
            sums[:, ends[0] :],
        )
        for mean, length in zip(means, _MEANS, strict=True):
            first = np.maximum(ends - length, of_trial)
            np.divide(totals - sums.take(first, axis=1), ends - first, out=mean[:, part])
    return list(means)


def _information(columns: Chunks, widths: Sequence[int]) -> list[float]:
    """What each candidate tells of the present beyond a condition, less the bias of its size.

    `widths` has the columns of the condition, of the present, and then of each candidate.
    """
    products = columns.centred().gram() / columns.n_rows
    bounds = np.cumsum(widths)
    on_axes = whitening(products[: bounds[0], : bounds[0]]) @ products[: bounds[0]]
    products -= on_axes.T @ on_axes
    target, *sources = map(slice, bounds, bounds[1:])
    white, n_free, told = whitening(products[target, target]), columns.n_rows - len(on_axes) - 1, []
    for source in sources:
        overlap = whitening(products[source, source]) @ products[source, target] @ white.T
        squares = np.linalg.svd(overlap, compute_uv=False) ** 2
        told.append(float(information(squares).sum() - chance_information(n_free, *overlap.shape)))
    return told
