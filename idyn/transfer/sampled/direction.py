"""Whether a link's direction could be the sensors' doing.

Noise on a driver, a filter and mixing all make links, and all leave the innovations of the two
processes correlated at lag 0. A real delay shows in that it weakens when time is reversed (Haufe et
al. 2013; Winkler et al. 2016). Both tests use a vector autoregression, whichever estimator found the
link: mixing cannot make second-order statistics irreversible, but it can do so to others.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.note import Note
from ...core.base.workers import cached_property
from ...core.inference.variables.residuals import centred, less_local_fit
from ...core.inference.variables.rows import Variables
from ..candidates import by_source
from ..notes import FALSE_ALARM
from .nulls import SourceNulls

#: In standard errors, for a chance of 1 %. A correlation at lag 0 only raises the question of a link's
#: direction, so it is not corrected for the number of links.
_CORRELATED = 2.58
#: The chance that a network has a sound link which mixing alone has made.
_ALPHA = 0.02
#: The autoregression has these first lags, the selected ones, and at least so many rows per column.
_FIRST_LAGS, _ROWS_PER_COLUMN = 10, 8
#: The blocks whose scatter gives the error of a value, to about a tenth.
_BLOCKS = 50
#: Innovations are clipped at this quantile of their sizes, so that artefacts hide no correlation.
_CLIPPED = 0.95
#: As a share of a column's variance. It keeps the fit finite for duplicates and average references.
_RIDGE = 1e-11
#: This bounds the time of a nonlinear fit.
_MOST_FITTED_ROWS = 10_000
#: In standard errors: what a dependence must have for a linear test to speak of it.
_VISIBLE = 2.0
#: A link that another one causes is of second order, and so weaker by these factors: where a
#: correlation at lag 0 shows noise or mixing, and where there is too little of them to show.
_WEAKER, _FAR_WEAKER = 2, 5
#: Innovations must be uncorrelated up to this multiple of the model's last lag.
_WHITE_UP_TO = 4


#: What else could have made a link: a correlation at lag 0; a condition at lag 0; the link back, since
#: the source then stands in for the target's earlier past; or a stronger link between its ends' likes.
Doubt = Literal["lag 0", "condition", "echo", "proxy"]


class Direction(NamedTuple):
    """What the tests say of one link."""

    #: The correlation of the two innovations; 0 unless it is clear.
    at_lag_0: float = 0.0
    doubt: Doubt | None = None

    @property
    def is_instantaneous(self) -> bool:
        """Whether what happens within one sample could explain the link."""
        return self.doubt in ("lag 0", "condition")


def directions(
    nulls: SourceNulls, target_past: Variables, selected: Variables, partners: Sequence[str] = ()
) -> dict[str, Direction]:
    """For each source of the `selected` variables, and for `partners` that may mix with the target."""
    together = _Tests(nulls, target_past, selected, partners)
    if nulls.target.candidates.form.multivariate and together.has_rows():
        return together.directions()
    found = _Tests(nulls, target_past, [], partners).directions()
    for link in by_source(selected).values():
        found |= _Tests(nulls, target_past, link, ()).directions()
    return found


def note_on(doubt: Doubt, sources: Sequence[str]) -> Note:
    """For the links from these sources. The text names none, so that a table shows it once."""
    if doubt == "lag 0":
        text = (
            "A link marked ? may be false or point the wrong way: its ends correlate at lag 0, and it "
            "is not clearly stronger than with time reversed. Noise on a driver, a filter, sensors "
            "that mix and a common input all do this. Report it as a dependence without a direction."
        )
        return Note(text, "instantaneous-mixing", processes=sources)
    if doubt == "condition":
        text = (
            "A link marked ? shows only given another process at lag 0. If that one shares an input "
            "with the target, whatever predicts it seems a source. Compare with min_lag_sources=1."
        )
        return Note(text, "instantaneous-mixing", processes=sources).advising(min_lag_sources=1)
    if doubt == "echo":
        text = (
            "A link marked ? may only echo the stronger link back: its target remembers more than "
            "the lags hold, as after a filter, and the source then stands in for that earlier past."
        )
        return Note(text, "echo-of-link", processes=sources)
    text = (
        "A link marked ? may be a copy of a much stronger one, between processes that resemble its "
        "ends. Where sensors add noise or mix, a neighbour stands in for the true source or target."
    )
    return Note(text, "copy-of-link", processes=sources)


class _Tests:
    """The autoregression of a target and some sources, forwards and backwards in time."""

    def __init__(
        self,
        nulls: SourceNulls,
        target_past: Variables,
        selected: Variables,
        partners: Sequence[str],
    ) -> None:
        self._nulls, self._target_past, self._selected = nulls, target_past, selected
        self._names = list(dict.fromkeys([nulls.present[0], *by_source(selected), *partners]))
        self._rows = nulls.target.rows(selected)
        candidates = nulls.target.candidates
        conditionals = () if candidates.against_mixing else candidates.conditionals
        self._further = [variable for variable in conditionals if variable[0] not in self._names]
        affordable = len(self._rows) // (_ROWS_PER_COLUMN * len(self._names))
        first = range(1, min(_FIRST_LAGS, self._rows.max_lag, affordable) + 1)
        self._lags = sorted({*first, *(lag for _, lag in (*target_past, *selected))} - {0})

    def has_rows(self) -> bool:
        """Whether the rows are enough for the model."""
        return len(self._rows) > 3 * (len(self._names) * len(self._lags) + len(self._further) + 1)

    def directions(self) -> dict[str, Direction]:
        """For each source."""
        if not (self._lags and self._names[1:] and self.has_rows()):
            return dict.fromkeys(self._names[1:], Direction())
        sources = range(1, len(self._names))
        at_lag_0 = {source: self._at_lag_0(source) for source in sources}
        doubts = {s: self._doubt(s, at_lag_0) for s in sources[: len(by_source(self._selected))]}
        return {self._names[s]: Direction(at_lag_0[s], doubts.get(s)) for s in sources}

    def _doubt(self, source: int, at_lag_0: dict[int, float]) -> Doubt | None:
        model = self._forwards
        if at_lag_0[source] and not self._is_irreversible(source):
            return "lag 0"
        if self._needs_lag_0(source):
            return "condition"
        strength = model.score(source, 0)
        if strength < _VISIBLE**2 + len(self._lags) and not self._nulls.estimator.linear:
            return None  # a linear model cannot weigh this link against others
        if model.score(0, source) > _WEAKER * strength and self._has_longer_memory:
            return "echo"
        for other in at_lag_0.keys() - {source}:
            ratio = _WEAKER if at_lag_0[other] or at_lag_0[source] else _FAR_WEAKER
            if model.score(other, 0) > ratio * strength and model.are_related(source, other):
                return "proxy"
            # What leaks from another process brings that share of its links along.
            share = min(_WEAKER * at_lag_0[other] ** 2, 1 / _WEAKER)
            if share * model.score(source, other) > max(strength - len(self._lags), 0):
                return "proxy"
        return None

    def _at_lag_0(self, source: int) -> float:
        forwards = self._forwards
        correlation = _clear_correlation(forwards.innovations[0], forwards.innovations[source])
        if correlation and not self._nulls.estimator.linear:
            kept, innovations = self._nonlinear_innovations
            correlation = _clear_correlation(innovations, forwards.innovations[source, kept])
        return correlation

    def _is_irreversible(self, source: int) -> bool:
        """Whether the net flow is clearly larger than in reversed time."""
        from scipy.special import stdtrit

        n_pairs = math.comb(len(self._nulls.table.indices), 2)
        excess = self._forwards.net_flow(source) - self._backwards.net_flow(source)
        error = excess.std(ddof=1) / math.sqrt(len(excess))
        bar = -stdtrit(len(excess) - 1, _ALPHA / (2 * n_pairs))
        return bool(excess.mean() > bar * error)

    @cached_property
    def _has_longer_memory(self) -> bool:
        """Whether the target's innovations still correlate in time (Box and Pierce 1970)."""
        from scipy.special import chdtri

        series = np.zeros(len(self._nulls.table.values))
        series[self._rows.indices] = centred(self._forwards.innovations[0][:, None])[0]
        lags = range(1, min(_WHITE_UP_TO * self._lags[-1], len(series) // 4) + 1)
        squares = series**2
        scores = [
            (series[lag:] @ series[:-lag]) ** 2 / (squares[lag:] @ squares[:-lag] + 1e-300)
            for lag in lags
        ]
        return bool(sum(scores) > chdtri(len(lags), FALSE_ALARM))

    def _needs_lag_0(self, source: int) -> bool:
        """Given a process that shares the target's innovation, whatever predicts it seems a source."""
        nulls, name = self._nulls, self._names[source]
        link = [variable for variable in self._selected if variable[0] == name and variable[1]]
        given = nulls.condition([*self._target_past, *self._selected])
        given = [variable for variable in given if variable not in link]
        lagged = [variable for variable in given if variable[1] or variable in self._further]
        if not link or lagged == given:
            return False
        regression = nulls.regression_in(self._rows)
        with_lag_0, without = (regression.null(link, z, True).observed[0] for z in (given, lagged))
        expected = len(link) - 1  # of the further squared scores, by chance
        return bool(with_lag_0 - expected > _VISIBLE**2 and without - expected < _CORRELATED**2)

    @cached_property
    def _forwards(self) -> "_Autoregression":
        return self._fitted(lambda lag: lag)

    @cached_property
    def _backwards(self) -> "_Autoregression":
        return self._fitted(lambda lag: self._rows.max_lag - lag)

    def _fitted(self, position: Callable[[int], int]) -> "_Autoregression":
        def columns(variables: Variables) -> Array:
            return self._nulls.table.columns(self._rows, [(n, position(k)) for n, k in variables])

        pasts = [(name, lag) for name in self._names for lag in self._lags]
        presents = columns([(name, 0) for name in self._names])
        return _Autoregression(presents, columns([*pasts, *self._further]), len(self._lags))

    @cached_property
    def _nonlinear_innovations(self) -> tuple[Array, Array]:
        """Some rows' positions, and what any function of the selected past leaves of the target."""
        rows = self._rows.thinned(_MOST_FITTED_ROWS)
        kept = np.searchsorted(self._rows.indices, rows.indices)
        linear = self._forwards.innovations[0, kept]
        past = [variable for variable in (*self._target_past, *self._selected) if variable[1]]
        if not past:
            return kept, linear
        if self._nulls.estimator.continuous:
            return kept, less_local_fit(centred(linear[:, None])[0], centred(rows.columns(past)))
        states = np.unique(rows.columns(past), axis=0, return_inverse=True)[1].ravel()
        return kept, centred(linear[:, None], states)[0]


class _Autoregression:
    """Least squares of `presents` on `pasts`, which has `n_lags` rows for each of them in turn."""

    def __init__(self, presents: Array, pasts: Array, n_lags: int) -> None:
        self._pasts, self._n_lags = pasts - pasts.mean(axis=1, keepdims=True), n_lags
        presents = presents - presents.mean(axis=1, keepdims=True)
        products = self._pasts @ self._pasts.T
        self._inverse = np.linalg.inv(products + _RIDGE * pasts.shape[1] * np.eye(len(pasts)))
        self._weights = self._inverse @ (self._pasts @ presents.T)
        self.innovations = presents - self._weights.T @ self._pasts
        self._variances = np.mean(self.innovations**2, axis=1) + _RIDGE

    def score(self, source: int, target: int) -> float:
        """The Wald statistic of one process' lags in another's prediction."""
        lags, lost = self._leaving_out(source, target)
        return float(self._weights[lags, target] @ lost / self._variances[target])

    def are_related(self, first: int, second: int) -> bool:
        """Whether either process clearly predicts the other, or they correlate at lag 0."""
        from scipy.special import chdtri

        score = self.score(first, second) + self.score(second, first)
        return score > chdtri(2 * self._n_lags, FALSE_ALARM) or bool(
            _clear_correlation(self.innovations[first], self.innovations[second])
        )

    def net_flow(self, source: int) -> Array:
        """By block: the transfer entropy from a process to the first, less that back."""
        local = self._local_values(source, 0) - self._local_values(0, source)
        return np.add.reduceat(local, np.unique(np.arange(_BLOCKS) * len(local) // _BLOCKS))

    def _leaving_out(self, source: int, target: int) -> tuple[slice, Array]:
        """The source's rows, and the multipliers that hold its weights at 0."""
        lags = slice(source * self._n_lags, (source + 1) * self._n_lags)
        return lags, np.linalg.solve(self._inverse[lags, lags], self._weights[lags, target])

    def _local_values(self, source: int, target: int) -> Array:
        lags, lost = self._leaving_out(source, target)
        errors = self.innovations[target]
        without = errors + (self._inverse[:, lags] @ lost) @ self._pasts
        return _surprise(without) - _surprise(errors)


def _surprise(errors: Array) -> Array:
    variance = max(errors @ errors / len(errors), 1e-300)
    return (math.log(variance) + errors**2 / variance) / 2


def _clear_correlation(first: Array, second: Array) -> float:
    """Of two series of innovations; 0 unless it is clear."""
    pair = np.array([first, second])
    limits = np.quantile(np.abs(pair[:, :: len(first) // 1000 + 1]), _CLIPPED, axis=1)[:, None]
    products = np.prod(centred(np.clip(pair, -limits, limits).T), axis=0)
    variance = max(products @ products, 1 / len(products))
    return float(products.sum()) if products.sum() ** 2 > _CORRELATED**2 * variance else 0.0
