"""Whether a link's direction could be the sensors' doing.

Noise on a driver, a filter and mixing all make links, and all leave the innovations of the two
processes correlated at lag 0. A real delay shows in that it weakens when time is reversed (Haufe et
al. 2013; Winkler et al. 2016). Both tests use a vector autoregression, whichever estimator found the
link: mixing cannot make second-order statistics irreversible, but it can do so to others.

The same model shows which links a much stronger one could have caused.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ...core.inference.variables.residuals import centred, less_local_fit
from ...core.inference.variables.rows import Variables
from ...core.links.doubts import FALSE_ALARM, Doubt
from ..candidates import by_source
from .autoregression import CORRELATED, Autoregression, clear_correlation
from .nulls import SourceNulls
from .shared_input import SharedInput, shared_input

#: The chance that a network has a sound link which mixing alone has made.
_ALPHA = 0.02
#: The share of a link that may remain in reversed time, where further processes mix with its target.
#: The trace of a real link among those makes a false one irreversible, but leaves it more than this.
_MOST_REVERSED = 0.2
#: The autoregression has these first lags, the selected ones, and this many rows per column; or
#: the fewest, where the selected lags alone need that.
_FIRST_LAGS, _ROWS_PER_COLUMN, _FEWEST_ROWS_PER_COLUMN = 10, 8, 3
#: This bounds the time of a nonlinear fit.
_MOST_FITTED_ROWS = 10_000
#: In standard errors: what a dependence must have for a linear test to speak of it.
_VISIBLE = 2.0
#: A link that another one causes is of second order, and so weaker by these factors: where a
#: correlation at lag 0 shows much noise or mixing, and where there is only a little.
_WEAKER, _FAR_WEAKER = 2, 5
#: Innovations must be uncorrelated up to this multiple of the model's last lag.
_WHITE_UP_TO = 4


class Direction(NamedTuple):
    """What the tests say of one link."""

    #: The correlation of the two innovations; 0 unless it is clear.
    at_lag_0: float = 0.0
    doubt: Doubt | None = None
    #: The `detrend` that would remove the cause of that doubt, if any.
    detrend: int = 0

    @property
    def is_instantaneous(self) -> bool:
        """Whether what happens within one sample could explain the link."""
        return self.doubt in ("lag 0", "neighbours", "condition")


def directions(
    nulls: SourceNulls, target_past: Variables, selected: Variables, partners: Sequence[str] = ()
) -> dict[str, Direction]:
    """For each source of the `selected` variables, and for `partners` that may mix with the target."""
    links, found = by_source(selected), dict[str, Direction]()
    nulls.forget()
    for name in partners:
        if name not in links:
            found |= _Tests(nulls, target_past, [], name).directions()
    partners_mix = any(direction.at_lag_0 for direction in found.values())
    together = _Tests(nulls, target_past, selected)
    if nulls.target.candidates.form.multivariate and together.has_rows():
        found |= together.directions(partners_mix)
    else:
        for link in links.values():
            found |= _Tests(nulls, target_past, link).directions(partners_mix)
    del together  # its series are long
    mixed = [name for name in found if found[name].at_lag_0]
    for source, link in links.items():
        # Three processes at a time, since all channels of an average reference are redundant.
        tests = (_Tests(nulls, target_past, link, name) for name in mixed if name != source)
        if not found[source].doubt and any(test.is_leaked() for test in tests):
            found[source] = found[source]._replace(doubt="proxy")
    return found


class _Tests:
    """The autoregression of a target and some sources, forwards and backwards in time."""

    def __init__(
        self, nulls: SourceNulls, target_past: Variables, selected: Variables, *partner: str
    ) -> None:
        self._nulls, self._target_past, self._selected = nulls, target_past, selected
        self._names = [nulls.present[0], *by_source(selected), *partner]
        self._rows = nulls.target.rows(selected)
        candidates = nulls.target.candidates
        conditionals = () if candidates.against_mixing else candidates.conditionals
        self._further = [variable for variable in conditionals if variable[0] not in self._names]
        self._widths = [self._rows.width([(name, 0)]) for name in self._names]
        affordable = len(self._rows) // (_ROWS_PER_COLUMN * sum(self._widths))
        first = range(1, min(_FIRST_LAGS, self._rows.max_lag, affordable) + 1)
        self._lags = sorted({*first, *(lag for _, lag in (*target_past, *selected))} - {0})

    def has_rows(self) -> bool:
        """Whether the rows are enough for the model."""
        return len(self._rows) > _FEWEST_ROWS_PER_COLUMN * (
            sum(self._widths) * len(self._lags) + self._rows.width(self._further) + 1
        )

    def directions(self, partners_mix: bool = False) -> dict[str, Direction]:
        """For each source. `partners_mix` says whether other processes correlate with the target."""
        if not (self._lags and self._names[1:] and self.has_rows()):
            return dict.fromkeys(self._names[1:], Direction())
        sources = range(1, len(self._names))
        at_lag_0 = {source: self._at_lag_0(source) for source in sources}
        linked = sources[: len(by_source(self._selected))]
        found = {self._names[source]: Direction(at_lag_0[source]) for source in sources}
        for source in linked:
            if doubt := self._doubt(source, at_lag_0, partners_mix):
                found[self._names[source]] = Direction(at_lag_0[source], doubt)
            elif shared := self._shared_input(source):
                found[self._names[source]] = Direction(at_lag_0[source], *shared)
        return found

    def _shared_input(self, source: int) -> SharedInput | None:
        name, nulls = self._names[source], self._nulls
        link = [variable for variable in self._selected if variable[0] == name]
        if not (all(lag for _, lag in link) and self._is_visible(source)):
            return None
        # A target's own memory spreads any link over many lags, unless its past is given.
        past = self._target_past or [(self._names[0], lag) for lag in self._lags]
        others = [variable for variable in self._selected if variable[0] != name]
        return shared_input(nulls, link, nulls.condition([*past, *others]))

    def _doubt(self, source: int, at_lag_0: dict[int, float], partners_mix: bool) -> Doubt | None:
        model = self._forwards
        others_mix = partners_mix or any(at_lag_0[other] for other in at_lag_0 if other != source)
        # Among mixed sensors, the parts of two ends' correlation can cancel.
        is_mixed = at_lag_0[source] or any(
            at_lag_0[other] and model.at_lag_0(source, other) for other in at_lag_0
        )
        if is_mixed and not self._is_irreversible(source):
            return "lag 0"
        if is_mixed and others_mix:
            remains = self._backwards.score(source, 0)
            if remains > _MOST_REVERSED * model.score(source, 0):
                return "neighbours"
        if self._needs_lag_0(source):
            return "condition"
        if not self._is_visible(source):
            return None
        if model.score(0, source) > _WEAKER * model.score(source, 0) and self._has_longer_memory:
            return "echo"
        if any(self._stands_in_for_source(source, k, at_lag_0) for k in at_lag_0 if k != source):
            return "proxy"
        return None

    def is_leaked(self) -> bool:
        """For one source and a partner: whether what leaks from that into the target brings the link."""
        if not (self._lags and self.has_rows() and self._is_visible(1)):
            return False
        model, by_chance, correlation = self._forwards, len(self._lags), self._at_lag_0(2)
        share = np.clip(_WEAKER * correlation**2, 1 / _FAR_WEAKER, 1 / _WEAKER) * bool(correlation)
        expected = share * (model.score(1, 2) - by_chance)
        return bool(expected > max(model.score(1, 0) - by_chance, _VISIBLE**2))

    def _is_visible(self, source: int) -> bool:
        """Whether a linear model can weigh this link against others."""
        is_clear = self._forwards.score(source, 0) > _VISIBLE**2 + len(self._lags)
        return is_clear or self._nulls.estimator.linear

    def _stands_in_for_source(self, source: int, other: int, at_lag_0: dict[int, float]) -> bool:
        """Noise on a source shows at lag 0, or in that its link spreads over several lags."""
        model, lags = self._forwards, by_source(self._selected).get(self._names[other], ())
        if at_lag_0[other] or at_lag_0[source]:
            ratio = _WEAKER
        elif len(lags) > 1:
            ratio = _FAR_WEAKER
        else:
            return False
        is_weaker = model.score(other, 0) > ratio * model.score(source, 0)
        return is_weaker and model.are_related(source, other)

    def _at_lag_0(self, source: int) -> float:
        forwards = self._forwards
        correlation = forwards.at_lag_0(0, source)
        if correlation and not self._nulls.estimator.linear:
            kept, innovations = self._nonlinear_innovations
            correlation = clear_correlation(innovations[None], forwards.clipped[None, source, kept])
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

        block = np.zeros((self._widths[0], self._rows.trial_lengths.sum()))
        block[:, self._rows.indices] = self._forwards.whitened(self._forwards.innovations, 0)
        lags = range(1, min(_WHITE_UP_TO * self._lags[-1], block.shape[1] // 4) + 1)
        squares = block**2
        scores = [
            (block[:, lag:] @ block[:, :-lag].T) ** 2
            / (squares[:, lag:] @ squares[:, :-lag].T + 1e-300)
            for lag in lags
        ]
        return bool(np.sum(scores) > chdtri(np.size(scores), FALSE_ALARM))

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
        # Of the further squared scores, by chance. Blocks have one score together.
        expected = 0 if nulls.target.has_blocks else len(link) - 1
        return bool(with_lag_0 - expected > _VISIBLE**2 and without - expected < CORRELATED**2)

    @cached_property
    def _forwards(self) -> Autoregression:
        return self._fitted(lambda lag: lag)

    @cached_property
    def _backwards(self) -> Autoregression:
        return self._fitted(lambda lag: self._rows.max_lag - lag)

    def _fitted(self, position: Callable[[int], int]) -> Autoregression:
        def placed(variables: Variables) -> Variables:
            return [(name, position(lag)) for name, lag in variables]

        pasts, table = (
            [(name, lag) for name in self._names for lag in self._lags],
            self._nulls.table,
        )
        presents = table.chunks(self._rows, placed([(name, 0) for name in self._names]))
        regressors = table.chunks(self._rows, placed([*pasts, *self._further]))
        return Autoregression(presents, regressors, len(self._lags), self._widths)

    @cached_property
    def _nonlinear_innovations(self) -> tuple[Array, Array]:
        """Some rows' positions, and what any function of the selected past leaves of the target."""
        rows = self._rows.thinned(_MOST_FITTED_ROWS)
        kept = np.searchsorted(self._rows.indices, rows.indices)
        linear = self._forwards.clipped[0, kept]
        past = [variable for variable in (*self._target_past, *self._selected) if variable[1]]
        if not past:
            return kept, linear
        if self._nulls.estimator.continuous:
            return kept, less_local_fit(centred(linear[:, None])[0], centred(rows.columns(past)))
        states = np.unique(rows.columns(past), axis=0, return_inverse=True)[1].ravel()
        return kept, centred(linear[:, None], states)[0]
