"""Quick linear looks at what fools a search, whichever estimator made it."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import listing
from ...core.base.note import Note, merged
from ...core.diagnostics.drift import drift_spacing
from ...core.inference.nulls.linear import information
from ...core.inference.variables.residuals import for_neighbours
from ...core.inference.variables.rows import Variable
from .. import notes as say
from ..question import Answer, by_source, others
from .linear import NO_NOISE, Regression
from .mixing import at_lag_0, is_symmetric
from .products import Columns
from .tests import LinkTests

#: The chance that a look at many variables raises a false alarm.
_FALSE_ALARM = 1e-3
#: What a missed variable must add, as a share of what the selected ones tell.
_NOTABLE = 0.15
_MOST_LINKS_CHECKED, _USUAL_REACH, _MOST_FITTED = 8, 20, 10_000
_STRONGLY_MIXED, _TWINS = 0.3, 0.95
#: The correlation that a search should be able to see.
_VISIBLE = 0.35


class Checks:
    """The notes on one target's answer."""

    def __init__(self, tests: LinkTests, answer: Answer) -> None:
        self._tests, self._answer, self._target = tests, answer, tests.target
        self._question, self._settings = tests.target.question, tests.target.job.settings
        self._own, self._chosen = answer.own, list(answer.chosen)
        links = by_source(self._chosen)
        ranked = sorted(links, key=lambda name: -answer.evidence.get(name, 0))
        self._links = {name: links[name] for name in ranked[:_MOST_LINKS_CHECKED]}
        # A bivariate search may have found more variables than the rows can hold.
        known = [
            one for one in self._chosen if self._question.form.multivariate or one[0] in self._links
        ]
        self._known = (
            [*self._own, *known] if tests.target.has_room([*self._own, *known]) else self._own
        )
        self._regression = tests.regression(self._known)
        self._sources = np.array([tests.table.places[name] for name in self._question.sources])
        lefts = [self._left(given) for given in (self._own, self._known)]
        self._exact = [
            left <= NO_NOISE * 100 and self._target.job.estimator.continuous for left in lefts
        ]
        self._told = 0.5 * math.log(max(lefts[0], NO_NOISE) / max(lefts[1], NO_NOISE))

    def signs(self) -> dict[Variable, int]:
        """Of each variable's partial correlation; 0 where it has no clear one."""
        signs = {}
        for one in self._chosen:
            given = self._given([one])
            null = self._tests.regression([*given, one]).null([one], self._tests.condition(given))
            signs[one] = int(np.sign(null.correlations[0])) * bool(
                null.observed[0] > 4 or self._tests.is_linear
            )
        return signs

    def notes(self) -> tuple[Note, ...]:
        """All that apply."""
        if not self._settings.test("max_stat").n_perm:
            text = "With no permutations to select lags, all candidates count as selected."
            return (Note(text, "lags-not-selected", "info"),)
        if self._exact[0]:
            return (say.own_past_suffices(),)
        drift = self._on_drift()
        looks = [self._on_twins(), self._on_rows(), self._on_surrogates(), self._on_estimator()]
        if self._exact[1]:
            looks.append([say.exact_function()])
        elif not drift:
            looks += [
                self._on_mixing(),
                self._on_delay(),
                self._on_curvature(),
                self._on_resolution(),
            ]
        return merged(drift, *looks)

    def _left(self, given: Sequence[Variable]) -> float:
        return self._regression.fit(self._tests.condition(given))[2]

    def _given(self, some: Sequence[Variable]) -> list[Variable]:
        return [*self._own, *others(self._question.form, self._chosen, some)]

    def _on_drift(self) -> list[Note]:
        if not self._target.job.estimator.continuous and not _is_binned(self._settings):
            return []
        if not (spacing := self._drift_of(self._question.target)):
            return []
        likely = sorted(
            self._question.sources, key=lambda name: -self._answer.evidence.get(name, 0)
        )
        shared = {
            name: self._drift_of(name) for name in (*self._links, *likely[:_MOST_LINKS_CHECKED])
        }
        if not (names := [name for name, own in shared.items() if own]):
            return []
        text = (
            f"The target drifts, and so do other processes, such as {listing(names, 3)}. Drift makes "
            "false links and hides true ones; detrend removes it."
        )
        return [
            Note(
                text, "shared-drift", remedy={"detrend": min(spacing, *(shared[n] for n in names))}
            )
        ]

    def _drift_of(self, name: str) -> int:
        """The `detrend` that removes a process' drift, or 0 if it has none."""

        def look() -> int:
            process, lengths = self._target.processes[name], self._target.data.trial_lengths
            gaps = False if process.gaps is None else process.gaps
            column = np.where(
                gaps, np.nan, self._tests.table.values[:, self._tests.table.places[name]]
            )
            return drift_spacing(column, lengths)

        return self._target.job.once(("drift", name, self._tests.table.locked), look)

    def _on_mixing(self) -> list[Note]:
        if self._question.against_mixing or 0 in self._question.source_lags:
            return []
        remedy = {} if self._question.conditionals else {"add_conditionals": "faes"}
        strengths = {name: at_lag_0(self._tests, name, self._known) for name in self._links}
        mixed = [name for name, strength in strengths.items() if strength]
        if doubted := [
            name
            for name in mixed
            if is_symmetric(self._tests, self._links[name], self._given(self._links[name]))
        ]:
            text = (
                f"The target correlates with {listing(doubted)} at lag 0, and alike in both "
                "directions of time. Sensors that mix the same signals do so, as in volume "
                "conduction, and such links are false."
            )
            return [Note(text, "instantaneous-mixing", remedy=remedy)]
        at_once = self._regression.rough(range(1), self._tests.condition(self._known))[
            self._sources, 0
        ]
        partner = self._question.sources[int(np.argmax(np.abs(at_once)))]
        if partner not in strengths and self._is_clear(at_once, self._regression):
            strengths[partner] = at_lag_0(self._tests, partner, self._known)
        if not (names := [name for name, one in strengths.items() if abs(one) > _STRONGLY_MIXED]):
            return []
        text = (
            f"The target correlates with {listing(names)} at lag 0: they mix, share an input, or "
            "interact within one sample. Lags do not show that, and it biases the links' values."
        )
        return [Note(text, "instantaneous-mixing", "info", remedy)]

    def _on_twins(self) -> list[Note]:
        if not self._question.form.multivariate:
            return []
        rows, table, notes = self._regression.rows, self._tests.table, []
        for name, link in self._links.items():
            lags = np.full(len(self._sources), link[0][1])
            own = table.column(rows, link[0])
            alike = Columns.lagged(table, rows, self._sources, lags).sums(own) / (own @ own)
            for place in np.flatnonzero(np.abs(alike) > 0.8).tolist():
                twin = self._question.sources[place]
                if twin not in self._links and self._would_do(link, twin):
                    notes.append(say.twins(name, twin))
                    break
        return notes

    def _would_do(self, link: Sequence[Variable], twin: str) -> bool:
        """Whether another source is nearly the same, and the link adds nothing clear to it."""
        rows, column = self._regression.rows, self._tests.table.column
        if abs(np.corrcoef(column(rows, link[0]), column(rows, (twin, link[0][1])))[0, 1]) < _TWINS:
            return False
        given = [*self._tests.condition(self._given(link)), *((twin, lag) for _, lag in link)]
        return bool(self._regression.null(link, given, True).observed[0] < 4 + len(link))

    def _on_delay(self) -> list[Note]:
        searched, rows = self._settings.max_lag_sources, self._regression.rows
        reach = min(
            max(_USUAL_REACH, 3 * searched), int(rows.trial_lengths.max()) // 2, len(rows) // 10
        )
        if (
            reach > searched
            and len(self._target.rows(self._known, max(reach, rows.depth))) > len(rows) / 3
        ):
            deeper = self._tests.regression(self._known, max(reach, rows.depth))
            lags, given = range(searched + 1, reach + 1), self._tests.condition(self._known)
            rough = deeper.rough(lags, given)[self._sources]
            for name, at in self._leading(rough, deeper):
                null = deeper.null([(name, lag) for lag in lags], given)
                at = int(np.argmax(null.estimates))
                if self._is_missed(null.observed[at], null.estimates[at], rough.size):
                    return [say.delay_beyond(name, lags[at], searched)]
        last = self._question.source_lags[-1]
        at_edge = [name for name, lag in self._chosen if lag == last]
        return (
            [say.delay_at_edge(at_edge, last, min(2 * last + 1, reach))] if at_edge and last else []
        )

    def _on_curvature(self) -> list[Note]:
        if not self._target.job.estimator.linear:
            return []
        lags, given, regression = (
            self._question.source_lags,
            self._tests.condition(self._known),
            self._regression,
        )
        rough = regression.rough(lags, given, squared=True)[self._sources] / math.sqrt(2)
        for name, at in self._leading(rough, regression):
            column = self._tests.table.column(regression.rows, (name, lags[at]))
            null = regression.of_columns(column[:, None] ** 2, [*given, (name, lags[at])], name)
            if self._is_missed(null.observed[0], null.estimates[0], rough.size):
                text = (
                    f"The target depends on the square of {name!r} at lag {lags[at]}. A Gaussian "
                    "estimator misses such links, and may show indirect ones in their place."
                )
                return [Note(text, "nonlinear-link", remedy={"cmi_estimator": "KraskovCMI"})]
        return []

    def _on_resolution(self) -> list[Note]:
        """Neighbours lose power with each variable in the condition, and a correlation hardly does."""
        given, regression = self._tests.condition(self._known), self._regression
        unlinked = [
            one for one in self._question.candidates() if one[0] not in by_source(self._chosen)
        ]
        if not (self._target.job.estimator.uses_neighbours and unlinked and len(given) > 1):
            return []
        null = regression.null(unlinked, given)
        name, lag = unlinked[at := int(np.argmax(null.observed))]
        if not self._is_missed(null.observed[at], null.estimates[at], len(unlinked) / 10):
            return []
        # A curved dependence on the condition can pass for a correlation with the source.
        rows = regression.rows.thinned(_MOST_FITTED)
        source, present, _ = for_neighbours(
            *map(rows.columns, ([(name, lag)], [self._question.present], given))
        )
        if abs(np.mean(source * present)) < abs(null.correlations[at]) / 2:
            return []
        text = (
            f"The target correlates with {name!r} at lag {lag}, beyond all that was selected. Nearest "
            f"neighbours need more samples to resolve so weak a link among {len(given)} other variables."
        )
        return [Note(text, "neighbours-miss-link", remedy={"cmi_estimator": "GaussianCopulaCMI"})]

    def _leading(self, rough: Array, regression: Regression) -> list[tuple[str, int]]:
        """The few sources whose rough correlations deserve a closer look, each with its best lag."""
        best = np.abs(rough).max(axis=1)
        places = [
            at for at in np.argsort(-best)[:2].tolist() if self._is_clear(best[at], regression)
        ]
        return [(self._question.sources[at], int(np.argmax(np.abs(rough[at])))) for at in places]

    @staticmethod
    def _is_clear(correlations: Array, regression: Regression) -> bool:
        return bool(np.max(np.abs(correlations)) * math.sqrt(len(regression.rows)) > 3.5)

    def _is_missed(self, statistic: float, gain: float, n_looks: float) -> bool:
        from scipy.special import ndtri

        # Without the target's past, any memory spreads a link over all lags.
        share = _NOTABLE if self._question.form.own_past else 0.5
        return bool(
            statistic > ndtri(_FALSE_ALARM / n_looks / 2) ** 2 and gain > share * self._told
        )

    def _on_rows(self) -> list[Note]:
        from scipy.special import ndtri

        count = len(self._question.sources) * len(self._question.source_lags)
        threshold = -ndtri(self._settings.test("max_stat").alpha / count / 2)
        needed = threshold**2 / (2 * float(information(np.array(_VISIBLE**2))))
        needed *= 3 if self._target.job.estimator.uses_neighbours else 1
        if (n_rows := len(self._regression.rows) - len(self._question.conditionals)) >= needed:
            return []
        text = (
            f"With {n_rows:,} usable samples for {count:,} candidates, only very strong links can be "
            f"found, and an absent link says little. A correlation of {_VISIBLE} takes about "
            f"{needed:,.0f}. Use more data, or fewer sources and lags."
        )
        return [Note(text, "too-little-data")]

    def _on_surrogates(self) -> list[Note]:
        if self._tests.is_linear:
            return []
        rows, n_perm = self._target.rows([]), self._settings.test("max_stat").n_perm
        surrogates, present = (
            self._tests.surrogates(rows),
            rows.columns([self._question.present], float),
        )
        remedy = {"perm_type": "across_trials", "permute_in_time": True}
        fallen = surrogates.fallback_notes(present[:, 0], bool(self._chosen), remedy)
        return [*surrogates.notes(n_perm), *fallen]

    def _on_estimator(self) -> list[Note]:
        estimator, rows = self._target.job.estimator, self._regression.rows
        if estimator.linear:
            return []
        name = self._question.target
        judged = rows.columns(self._known or self._question.candidates()[:1])
        raw = self._target.job.sampled(name).series(name)
        return list(estimator.notes(raw, judged, rows.columns([self._question.present])))


def _is_binned(settings: object) -> bool:
    return getattr(settings, "discretise_method", "none") != "none"
