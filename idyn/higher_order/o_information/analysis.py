"""The O-information of groups of nodes (Rosas, Mediano, Gastpar and Jensen 2019)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import SettingsError, listing
from ...core.base.memory import require_memory
from ...core.base.note import Note
from ...core.inference import familywise
from ...core.inference.intervals import t_quantile
from ...core.inference.sequential import Verdict, is_significant
from ...core.results.record import conversion_factor
from ...core.run.job import Job, Recording
from ..analysis import HigherOrderAnalysis, named_groups, stacked
from ..contract import Entropies
from ..jackknife import Jackknife
from ..notes import DETERMINISTIC, GroupNotes
from ..record import Fields, Step, without_estimate
from ..sample import SCHEME, Sample, sample_of
from ..section import OInformationSection
from ..settings import LOWEST_ORDER, OInformationSettings
from . import ABOUT, formulas
from .record import MEASURES
from .results import OInformationResults
from .scan import Kept, Scan

#: Differences below this are rounding, in nats.
_ROUNDING = 1e-12


class OInformation(HigherOrderAnalysis[OInformationSettings, OInformationResults]):
    """Whether redundancy or synergy prevails in groups of 3 or more nodes."""

    results_class = OInformationResults
    about = ABOUT["OInformation"]
    section_class = OInformationSection
    _measures = MEASURES

    def adapt(self, settings: OInformationSettings, data: Recording) -> OInformationSettings:
        settings = super().adapt(settings, data)
        for group in settings.groups or ():
            if len(group) < LOWEST_ORDER:
                raise SettingsError(
                    f"The group {listing(group)} has fewer than {LOWEST_ORDER} different nodes, "
                    "and so no O-information. Add nodes, or use PhiID for pairs."
                ).advising("groups")
        return settings

    def _smallest_group(self, settings: OInformationSettings) -> int:
        return _smallest_group(settings)

    def _measures_of(
        self, job: Job[OInformationSettings], names: Sequence[str], n_required: int
    ) -> "_Measures":
        return _Measures(job, names, n_required)

    def _test(
        self, settings: OInformationSettings, estimates: Step, batches: Sequence[Step]
    ) -> Iterable[Fields]:
        """A group must depend beyond pairs, more than any group of shifted nodes, and have a sign."""
        null, arrays = stacked(batches, "largest"), estimates.arrays
        mean, spread = null.mean(axis=0), np.maximum(null.std(axis=0), _ROUNDING)
        index = arrays["order_index"]
        scores = (arrays["beyond_pairs"] - mean[index]) / spread[index]
        p_shifts = familywise.p_values(scores, ((null - mean) / spread).max(axis=1))
        # Only a group that passes can have a false sign, so these share the level (Bonferroni).
        n_passing = np.bincount(index, [is_significant(p, settings.alpha) for p in p_shifts])
        n_tests = np.maximum(n_passing[index] * np.count_nonzero(n_passing), 1)
        p_values = np.maximum(p_shifts, np.minimum(1, n_tests * arrays["p_sign"]))
        columns = (column.tolist() for column in (p_values, p_shifts, arrays["p_sign"]))
        for p_value, p_dependence, p_sign in zip(*columns, strict=True):
            verdict = Verdict(p_value, 1 / (1 + len(null)), is_significant(p_value, settings.alpha))
            yield dict(
                verdict.fields(), p_dependence=p_dependence, p_sign=p_sign, surrogates=SCHEME
            )


def _smallest_group(settings: Any) -> int:
    return min(map(len, settings.groups)) if settings.groups else settings.orders[0]


class _Measures:
    """The scan of some nodes, and the estimates of the groups that it keeps."""

    def __init__(
        self, job: Job[OInformationSettings], names: Sequence[str], n_required: int
    ) -> None:
        self._job, settings = job, job.settings
        self._factor, smallest = conversion_factor("nats", settings.unit), _smallest_group(settings)
        self.sample = sample = _without_duplicates(job, names, n_required, smallest)
        self._scan: Scan | None = None
        named, self.seconds = None, 0.0
        if settings.groups:
            groups = named_groups(settings, sample.names, n_required)
            named = [[sample.names.index(name) for name in group] for group in groups]
        is_possible = len(sample.names) >= smallest and named != []
        if is_possible and not set(names[:n_required]) & set(sample.left_out):
            self._scan = Scan(sample, settings, n_required, named)
            self.seconds = self._scan.seconds
            sample.require_rows_for(self._scan.orders[-1])

    def estimates(self) -> tuple[list[Fields], dict[str, Array]]:
        sample = self.sample
        missing = [without_estimate([name], why) for name, why in sample.left_out.items()]
        if self._scan is None:
            return missing, {}
        kept, settings = self._scan.kept(), self._job.settings
        if settings.local_values:
            n_groups = sum(len(of_order.groups) for of_order in kept.values())
            size = 8 * n_groups * len(sample.trial_lengths) * max(sample.trial_lengths)
            what = f"The local values of {n_groups:,} groups"
            require_memory(size, what, "Lower n_best, or name the groups.", "n_best", "groups")
        jackknife = Jackknife(sample, settings.bias_correction)
        notes = GroupNotes(self._job, sample)
        parts = [self._of_order(of_order, jackknife, notes) for of_order in kept.values()]
        arrays = {key: np.concatenate([part[1][key] for part in parts]) for key in parts[0][1]}
        arrays["order_index"] = np.repeat(range(len(parts)), [len(part[0]) for part in parts])
        return [*(fields for part in parts for fields in part[0]), *missing], arrays

    def null(self, surrogates: Iterable[Entropies]) -> dict[str, Array]:
        return {"largest": self._scan.null(surrogates)} if self._scan else {}

    def of_trials(self, name: str, choices: Array) -> Array:
        sample, group = self.sample, np.arange(len(self.sample.names))[None]
        entropies = sample.entropies.of_blocks(sample.trial_bounds, choices)
        if self._job.settings.bias_correction != "none":
            entropies = entropies.corrected()
        measures = formulas.terms_of(sample, entropies, group).measures()
        return self._factor * measures[:, MEASURES.index(name), 0]

    def _of_order(
        self, kept: Kept, jackknife: Jackknife, notes: GroupNotes
    ) -> tuple[list[Fields], dict[str, Array]]:
        """The fields of one order's records, from the most redundant on, and their statistics."""
        from scipy.special import stdtr

        sample, settings, factor = self.sample, self._job.settings, self._factor
        groups = self._in_recording_order(kept.groups)
        terms = formulas.terms_of(sample, jackknife.entropies, groups)
        replicates = terms.measures()
        values, errors = jackknife.value(replicates), jackknife.error(replicates)
        ranks = np.argsort(-values[0], kind="stable")
        groups, values, errors = groups[ranks], values[:, ranks], errors[:, ranks]
        with_rest = (terms.single[0] + terms.rest[0]).max(axis=1) - terms.joint[0]
        whole = sample.entropies if jackknife.method == "none" else sample.entropies.corrected()
        shares = values[0, :, None] - formulas.without_each_member(sample, whole, groups)
        margins = errors * t_quantile(settings.ci_level, jackknife.degrees_of_freedom)
        order = groups.shape[1]
        is_searched = self._scan is not None and order in self._scan.searched
        common = {
            "order_mean": factor * kept.mean,
            "n_scanned": kept.n_scanned,
            "searched": is_searched,
            "n_used": sample.n_rows,
            "bias_correction": jackknife.method,
        }
        columns = (
            np.array(sample.names, object)[groups].tolist(),
            (factor * values.T).tolist(),
            (factor * margins.T).tolist(),
            (factor * shares).tolist(),
            notes.of_groups(groups, with_rest[ranks]),
        )
        records = [
            dict(
                zip(MEASURES, measures, strict=True),
                members=tuple(members),
                margins=dict(zip(MEASURES, limits, strict=True)),
                shares=dict(zip(members, of_members, strict=True)),
                notes=(*remarks, _SEARCHED) if is_searched else remarks,
                **common,
            )
            for members, measures, limits, of_members, remarks in zip(*columns, strict=True)
        ]
        if settings.local_values:
            for fields, group in zip(records, groups, strict=True):
                local = factor * formulas.local_o_information(sample, group)
                local += fields["o_information"] - local.mean()
                fields["local_o_information"] = sample.by_trial(local)
        if not settings.n_perm:
            return records, {}
        t_values = np.abs(values[0]) / np.maximum(errors[0], _ROUNDING)
        return records, {
            "beyond_pairs": formulas.beyond_pairs(sample, sample.entropies, groups),
            "p_sign": 2 * stdtr(jackknife.degrees_of_freedom, -t_values),
        }

    def _in_recording_order(self, groups: Array) -> Array:
        indices = np.array([self._job.all_names.index(name) for name in self.sample.names])
        return np.take_along_axis(groups, np.argsort(indices[groups], axis=1), axis=1)


_SEARCHED = Note(
    "The groups of this order were too many to scan, so the best smaller groups were grown node by "
    "node. Stronger groups may have been missed. search='exhaustive' scans them all.",
    "groups-searched",
    "info",
).advising(search="exhaustive")


def _without_duplicates(
    job: Job[OInformationSettings], names: Sequence[str], n_required: int, smallest: int
) -> Sample:
    """The sample without Gaussian copies of earlier nodes, whose infinite values would lead all lists."""
    sample = sample_of(job, names, n_required, smallest)
    if len(sample.names) < smallest or (covariance := sample.entropies.covariance) is None:
        return sample
    firsts = sample.table[:, 0, 0]
    covariance = covariance[np.ix_(firsts, firsts)]
    squares = covariance**2 / np.outer(np.diag(covariance), np.diag(covariance))
    copies: dict[str, str] = {}
    for original, copy in np.argwhere(np.triu(squares > 1 - DETERMINISTIC, 1)).tolist():
        copies.setdefault(sample.names[copy], f"a duplicate of {sample.names[original]!r}")
    if not copies:
        return sample
    distinct = sample_of(job, [name for name in names if name not in copies], n_required, smallest)
    distinct.left_out.update(copies)
    return distinct
