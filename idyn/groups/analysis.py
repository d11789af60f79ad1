"""The steps of a group test, from the table to the results."""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.base.arrays import Array
from ..core.base.errors import CannotAnalyse, DataError, SettingsError, UnknownNameError, suggestion
from ..core.base.note import merged
from ..core.inference import familywise
from ..core.inference.corrections import strictest_level
from ..core.inference.sequential import are_significant
from ..core.settings.common import fewest_permutations
from ..core.settings.model import is_auto
from . import notes as notes_on
from .connections import node_neighbours
from .design.amounts import Amounts
from .design.measure import Measure
from .design.observations import OTHER_KEYS, PROCESS_KEYS, Observations
from .design.reduction import Design
from .formula import label, parsed
from .permutation import Fitted, Outcome, PermutationTest
from .prevalence import prevalence
from .results import GroupResults
from .settings import GroupSettings
from .wording import Description

_SUBJECT_COLUMNS = ("subject", "subject_id", "participant", "participant_id", "animal")
#: It gives a p-value of 0.05 a standard error of 0.005.
_DEFAULT_PERMUTATIONS = 2000
#: For the false discovery rate, "auto" computes so many statistics at most, in a few seconds.
_MOST_STATISTICS = 2 * 10**8


class GroupAnalysis:
    """Checks the request and fits the models. `results` then permutes."""

    def __init__(
        self,
        table: pd.DataFrame,
        formula: str | None,
        effect: str | None,
        subject: str | None,
        measure: str,
        pool: bool,
        by: Sequence[str],
        unit: str,
        settings: GroupSettings,
    ) -> None:
        self._table, self._pool = table, pool
        self._formula = parsed(formula, effect, list(table))
        columns = self._formula.columns
        self._measure = Measure(table, self._formula.response or measure, settings.chance, unit)
        spelt = {str(key).lower(): key for key in table} | {key: key for key in table}
        self._subject = subject or next((spelt[k] for k in _SUBJECT_COLUMNS if k in spelt), None)
        self._check_columns(by)
        keys = [*(() if pool else PROCESS_KEYS), *OTHER_KEYS, *by, "window_start"]
        keys = [key for key in keys if key in table and key not in (*columns, self._subject)]
        self._observations = Observations(table, list(dict.fromkeys(keys)), columns, self._subject)
        self._layout = self._observations.layout
        #: Without the subjects' null means, their p-values still say how they stand to chance.
        self._on_p_values = (
            not (self._formula.effect or self._measure.has_nulls)
            and settings.chance is None
            and self._measure.p_values is not None
        )
        self._values = self._observations.means(self._measure.values)
        is_present = np.isfinite(self._values)
        fullest = is_present[:, is_present.sum(axis=0).argmax()]
        self._design = Design(self._formula, self._observations, fullest)
        self._settings = self._resolved(settings)
        self._amounts = Amounts(table, self._observations, self._formula.effect, self._measure)
        self._fit_models()

    def _fit_models(self) -> None:
        """Those that give the effects, and those that are tested.

        Weak information is skewed, so its mean has little power against chance. The subjects' own
        p-values have normal scores that are not, but they stop growing at the permutations' floor.
        One group is therefore tested on both, and the larger statistic counts.
        """
        measure, means = self._measure, self._observations.means
        is_one_group = not self._formula.effect
        spreads = measure.null_spreads if is_one_group else None
        self._estimated, self._statuses = self._tested, _ = self._fit(
            self._values, None if spreads is None else means(spreads**2)
        )
        self._with_scores = (
            is_one_group
            and measure.has_nulls
            and measure.has_graded_p_values
            and (self._settings.tail, self._settings.statistic) == ("greater", "welch")
        )
        if self._on_p_values:
            self._tested, self._statuses = self._fit(means(measure.normal_scores()))
        elif self._with_scores:
            scores = np.nan_to_num(means(measure.scores_above_null()))
            scores[~np.isfinite(self._values)] = np.nan
            self._tested = [*self._estimated, *self._fit(scores)[0]]

    def results(self, channels: Any, neighbours: Any, notes: Iterable[str]) -> GroupResults:
        """Run the test."""
        settings, design, observations = self._settings, self._design, self._observations
        neighbours = node_neighbours(self._layout, self._table, channels, neighbours)
        test = PermutationTest(self._tested, design.flips, self._layout, neighbours, settings)
        is_robust = settings.statistic == "welch"
        outcome = test.run(self._amounts.is_informative if is_robust else None)
        estimates, margins, n_subjects = self._intervals()
        columns = self._effects(estimates, margins)
        labels, clusters = self._clusters(outcome)
        columns |= {
            "statistic": test.statistics(),
            "p_value": outcome.p_values,
            "p_corrected": outcome.corrected,
            "significant": are_significant(outcome.corrected, settings.alpha),
            "cluster": labels,
            "n_subjects": n_subjects,
        }
        if not self._formula.effect and self._measure.p_values is not None:
            p_values = observations.p_values_by_subject(self._measure.p_values)
            columns |= prevalence(p_values, settings.alpha, settings.ci_level)
        columns |= {"p_floor": test.floors, "status": self._statuses}
        listed = observations.listed
        tests = {key: column[listed] for key, column in columns.items()}
        taking_part = np.unique(np.concatenate([model.subjects for model, _ in self._tested]))
        description = Description(
            measure=self._measure.name,
            unit=self._measure.unit,
            effect=label(self._formula.effect),
            given=tuple(label(t) for t in self._formula.terms if t and t != self._formula.effect),
            contrasts=tuple(design.contrasts),
            within=tuple(variable.text for variable in design.within),
            flips=design.flips,
            pooled=self._pool,
            against="p-values" if self._on_p_values else "nulls" * self._measure.has_nulls,
            n_subjects=len(taking_part),
            n_arrangements=test.arrangements.count,
            is_exhaustive=test.arrangements.is_exhaustive,
            threshold=test.threshold,
            guards_amounts=is_robust and self._amounts.variances is not None,
            with_scores=self._with_scores,
            time_unit=str(self._table.time_unit.iloc[0]) if "time_unit" in self._table else "",
            has_neighbours=neighbours is not None and neighbours.nnz > 0,
        )
        all_notes = merged(
            notes,
            notes_on.power(tests, description, settings),
            notes_on.chance(self._measure, description, settings),
            self._amounts.notes(columns["significant"], is_robust, bool(design.within)),
            notes_on.absent(observations.subject_names, taking_part, description),
            self._measure.notes,
            () if self._pool else observations.averaging_notes(),
        )
        arrays = {
            "listed": listed,
            "estimates": estimates[:, listed],
            "margins": margins[:, listed],
            "values": self._values[:, listed],
        }
        shown = {v.column: observations.variables[v.column] for v in self._formula.effect}
        names = np.array(observations.subject_names, object)[observations.subjects]
        members = pd.DataFrame({"subject": names, **shown})
        return GroupResults(
            settings, description, all_notes, self._layout, tests, clusters, members, arrays
        )

    def _check_columns(self, by: Sequence[str]) -> None:
        subject, columns = self._subject, self._formula.columns
        for column in filter(None, [subject, *by]):
            if not isinstance(column, str) or column not in self._table:
                raise UnknownNameError(
                    f"The table has no column {column!r}. {suggestion(column, self._table)}"
                )
        if self._pool and subject is None:
            raise SettingsError(
                "pool=True needs the column that names the animals or subjects, as in "
                "subject='mouse'. Neurons of one animal are no independent evidence."
            ).advising("subject")
        for column in {subject or "", self._measure.name, *by}.intersection(columns):
            raise SettingsError(
                f"{column!r} cannot be in the formula, since it is also the subject, the measure "
                "or a column of by. Leave it out of the formula."
            )

    def _resolved(self, settings: GroupSettings) -> GroupSettings:
        """The settings with a value for each "auto"."""
        correction, tail, n_perm = settings.correction, settings.tail, settings.n_perm
        has_course = self._layout.shape[1] > 1
        if is_auto(correction):
            correction = "cluster" if has_course else "max"
        if correction == "cluster" and self._layout.has_links and not has_course:
            correction = "components"
        if correction == "components" and not self._layout.has_links:
            raise SettingsError(
                "correction='components' needs links, with the columns source and target, and no "
                "pooling. For channels and windows use 'cluster'."
            ).advising(correction="cluster")
        if is_auto(tail):
            has_chance = self._measure.has_nulls or self._on_p_values
            tail = "greater" if has_chance and not self._formula.effect else "two"
        elif self._on_p_values:  # a subject's p-value is small for whatever its own test looked for
            tail = "greater"
        if tail != "two" and self._design.rank > 1:
            raise SettingsError(
                f"{label(self._formula.effect)} has more than two levels, so its test has no "
                "direction. Use tail='two', or keep two of the levels."
            ).advising(tail="two")
        if is_auto(n_perm):
            n_perm = max(_DEFAULT_PERMUTATIONS, fewest_permutations(settings.alpha))
            if correction == "fdr":
                n_tests = len(self._observations.listed)
                needed = 2 / strictest_level(n_tests, settings.alpha, settings.fdr_constant)
                n_perm = max(n_perm, min(math.ceil(needed), _MOST_STATISTICS // n_tests))
        return settings.model_copy(
            update={"correction": correction, "tail": tail, "n_perm": n_perm}
        )

    def _fit(
        self, values: Array, null_variances: Array | None = None
    ) -> tuple[list[Fitted], Array]:
        """A model for each pattern of missing observations, and each test's status."""
        is_present = np.isfinite(values)
        patterns: dict[bytes, Any] = {b"": range(values.shape[1])}
        if not is_present.all():
            patterns = collections.defaultdict(list)
            for point in self._observations.listed:
                patterns[is_present[:, point].tobytes()].append(point)
        fitted, statuses = [], np.full(values.shape[1], "ok", object)
        is_robust = self._settings.statistic == "welch"
        for points in map(np.array, patterns.values()):
            try:
                model = self._design.model(
                    is_present[:, points[0]],
                    values[:, points],
                    is_robust,
                    self._amounts.variances,
                    None if null_variances is None else null_variances[:, points],
                )
                fitted.append(Fitted(model, points))
            except CannotAnalyse as reason:
                statuses[points] = str(reason)
        if not fitted:
            cause = statuses[is_present.sum(axis=0).argmax()]
            if "pool" not in cause and not is_present.all(axis=0).any():
                cause += (
                    ". Subjects match by name and window; for neurons of their own, use pool=True"
                )
            raise DataError(f"This design cannot answer its question: {cause}.")
        return fitted, statuses

    def _intervals(self) -> tuple[Array, Array, Array]:
        """The estimates and margins, as (contrasts, points), and each test's number of subjects."""
        contrasts = np.array(list(self._design.contrasts.values()))
        estimates, margins = np.full((2, len(contrasts), self._values.shape[1]), np.nan)
        n_subjects = np.zeros(self._values.shape[1], np.int64)
        for model, points in self._estimated:
            estimates[:, points], margins[:, points] = model.intervals(
                contrasts, self._settings.ci_level
            )
            n_subjects[points] = len(model.subjects)
        if self._settings.statistic == "welch" and self._amounts.is_informative is not None:
            # Where the subjects have no information, no difference can be ruled in.
            margins = np.maximum(margins, np.abs(estimates) * ~self._amounts.is_informative)
        return estimates, margins, n_subjects

    def _effects(self, estimates: Array, margins: Array) -> dict[str, Array]:
        """Of several contrasts, each test shows the one that is largest beside its margin."""
        with np.errstate(divide="ignore", invalid="ignore"):
            clearest = np.nan_to_num(np.abs(estimates) / margins).argmax(axis=0)
        effect, margin = (a[clearest, np.arange(len(clearest))] for a in (estimates, margins))
        return {
            "effect": effect,
            "low": effect - margin,
            "high": effect + margin,
            "unit": np.full(len(effect), self._measure.unit, object),
            "contrast": np.array(list(self._design.contrasts), object)[clearest],
        }

    def _clusters(self, outcome: Outcome) -> tuple[Array, pd.DataFrame]:
        """Each test's row in the table of clusters or -1, and that table."""
        layout, (labels, masses) = self._layout, outcome.clusters
        p_values = outcome.corrected.reshape(layout.shape)
        smallest = np.ones(len(masses))
        np.minimum.at(smallest, labels[labels >= 0], p_values[labels >= 0])
        order = np.lexsort((-np.abs(masses), smallest))
        sign = -1 if self._settings.tail == "less" else 1
        ranked = familywise.Clusters(np.append(np.argsort(order), -1)[labels], sign * masses[order])
        names = layout.labels() if len(masses) else []
        table = familywise.cluster_table(
            ranked, p_values, names, layout.starts, layout.stops, self._settings.alpha
        )
        return ranked.labels.ravel(), table
