"""Choosing the analyses and estimators that suit a recording, with the reasons."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.analysis import Analysis
from ...core.data import Data
from ...core.errors import SettingsError, suggestion
from ...core.job import Recording
from ...core.loading import analysis_class
from ...core.registry import estimator_class
from ...core.settings import Settings
from ...core.spikes import SpikeData
from ..topics import ANALYSES

_FEW_VALUES = 6
_MOSTLY = 0.99
#: KSG's time grows as samples to this power; beyond the budget it would take over some minutes.
_KSG_EXPONENT, _KSG_BUDGET = 1.6, 1e7
_MOST_PAIRS = 2000
#: The samples in a year, by the time step.
_YEAR: dict[tuple[float, str], int] = {(1, "week"): 52, (7, "day"): 52, (1, "month"): 12}
_FEWEST_YEARS, _YEARLY_CORRELATION = 4, 0.3


@dataclasses.dataclass(frozen=True)
class Step:
    """An analysis to run. `why` gives the reason for its settings in plain words."""

    topic: str
    analysis: Analysis[Any, Any]
    settings: dict[str, Any]
    why: str


def kind_of(data: Recording, processes: Sequence[int]) -> str:
    """ "spikes", "symbols" (a few values), "counts" or "continuous"."""
    if isinstance(data, SpikeData):
        return "spikes"
    kinds = set()
    for process in processes:
        values = data.series(process)
        counts = np.sort(np.unique(values[~np.isnan(values)], return_counts=True)[1])[::-1]
        whole = np.array_equal(values, np.rint(values), equal_nan=True)
        if len(counts) <= 1:
            continue
        if len(counts) <= _FEW_VALUES or (
            whole and counts[:_FEW_VALUES].sum() > _MOSTLY * counts.sum()
        ):
            kinds.add("symbols")
        else:
            # Sensors give whole numbers too, but counts reach down towards 0.
            reaches_0 = 0 <= np.nanmin(values) <= 0.5 * np.nanmean(values)
            kinds.add("counts" if whole and reaches_0 else "continuous")
    return next((kind for kind in ("continuous", "counts") if kind in kinds), "symbols")


def plan(
    data: Recording,
    nodes: Sequence[int],
    settings: Mapping[str, Any],
    target: Any,
    sources: Sequence[Any] | None,
) -> list[Step]:
    """The steps of a report. The user's `settings` win: flat keys, or a dict under a topic."""
    kind = kind_of(data, nodes)
    choices = {"timescale": _timescale(data, nodes), "storage": _storage(data, kind, len(nodes))}
    classes = dict(ANALYSES)
    if kind == "spikes":
        choices["history"] = {}, "Spike times allow the full search over embeddings of the past."
    if target is not None:
        choices["pid"] = _pid(data, kind_of(data, _involved(data, target, sources)), sources)
        classes["pid"] = "MultivariatePID" if sources and len(sources) > 2 else "BivariatePID"
    elif sources:
        raise SettingsError("sources needs a target.")
    steps, known = [], set(choices)
    for topic, (chosen, why) in choices.items():
        analysis = analysis_class(classes[topic])()
        model = analysis.results_class.settings_class
        given, keys = _given(model, topic, chosen, settings)
        known |= keys
        if model.estimator_key in given or given.keys() & chosen.keys():
            why = "Its settings were given by the user."
        if model.estimator_key in given or "fitfunc" in given:
            chosen = {}
        if given.get("write_ckp"):
            stem = str(given.get("filename_ckp", "idyn_checkpoint")).removesuffix(".ckp")
            given["filename_ckp"] = f"{stem}-{topic}"
        model.of(chosen | given)
        steps.append(Step(topic, analysis, chosen | given, why))
    for key in settings.keys() - known - ANALYSES.keys():
        raise SettingsError(
            f"No analysis of this report takes the setting {key!r}. {suggestion(key, sorted(known))}"
        )
    return steps


def _given(
    model: type[Settings], topic: str, chosen: Mapping[str, Any], settings: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The user's settings for one analysis, and all keys that it would take."""
    own = settings.get(topic, {})
    if not isinstance(own, Mapping):
        raise SettingsError(f"The settings under {topic!r} must be a dict, not {own!r}.")
    default = model.model_fields[model.estimator_key].default
    estimator = {**chosen, **settings, **own}.get(model.estimator_key, default)
    keys = {*model.model_fields, *model.synonyms}
    keys |= set(estimator_class(estimator, model.contract).settings_class.model_fields)
    return {key: value for key, value in settings.items() if key in keys} | dict(own), keys


def _timescale(data: Recording, nodes: Sequence[int]) -> tuple[dict[str, Any], str]:
    if isinstance(data, SpikeData):
        return {}, "Spikes are counted in short bins, and the range of lags is found from the data."
    period = _YEAR.get((data.dt or 0, (data.time_unit or "").removesuffix("s")))
    if period and data.n_samples >= _FEWEST_YEARS * period:
        total = np.nansum([data.series(node) for node in nodes], axis=0)
        total -= total.mean()
        a_year, half_a_year = (total[lag:] @ total[:-lag] for lag in (period, period // 2))
        if a_year - half_a_year > _YEARLY_CORRELATION * (total @ total):
            why = "The data have a yearly cycle, so a seasonal term is fitted beside the decay."
            return {"fitfunc": "seasonal", "period": period, "steps": (1, period)}, why
    return {}, "The range of lags is found from the data."


def _storage(data: Recording, kind: str, n_nodes: int) -> tuple[dict[str, Any], str]:
    if isinstance(data, SpikeData):
        why = "A bin holds a spike or none, so the discrete estimator counts the patterns directly."
        return {"cmi_estimator": "DiscreteCMI", "binary_bins": True}, why
    if kind == "symbols":
        why = (
            "The processes take only a few values, so the discrete estimator counts their patterns."
        )
        return {"cmi_estimator": "DiscreteCMI"}, why
    if kind == "counts":
        why = (
            "The data are counts with many levels and many ties: too many levels to count patterns, "
            "and too many ties for nearest neighbours. The Gaussian copula works on their ranks."
        )
    elif n_nodes * sum(data.trial_lengths) ** _KSG_EXPONENT > _KSG_BUDGET:
        why = (
            "The data are continuous, but so many that nearest neighbours would take long. The "
            "Gaussian copula sees monotonic dependence only; cmi_estimator = KraskovCMI sees any."
        )
    else:
        why = "The data are continuous, and the nearest-neighbour estimator sees any kind of dependence."
        return {"cmi_estimator": "KraskovCMI"}, why
    return {"cmi_estimator": "GaussianCopulaCMI"}, why


def _involved(data: Recording, target: Any, sources: Sequence[Any] | None) -> list[int]:
    """The processes that a decomposition reads."""
    if not sources:
        return data.indices("all")
    groups = [source if isinstance(source, list | tuple) else [source] for source in sources]
    return [data.index(process) for group in ([target], *groups) for process in group]


def _pid(data: Recording, kind: str, sources: Sequence[Any] | None) -> tuple[dict[str, Any], str]:
    if not sources and math.comb(data.n_processes - 1, 2) > _MOST_PAIRS:
        raise SettingsError(
            f"The {data.n_processes - 1} other processes make too many pairs for a report. Name "
            "the sources, or scan the pairs with BivariatePID (idyn pid)."
        )
    if isinstance(data, Data) and kind != "symbols":
        if not sources or len(sources) == 2:
            return {
                "pid_estimator": "GaussianPID"
            }, "The values have many levels, so the Gaussian measure is used."
        why = "The values have many levels, so each process is split at its median."
        return {"discretise_method": "max_ent", "n_discrete_bins": 2}, why
    chosen = {"binary_bins": True} if kind == "spikes" else {}
    return chosen, "The values are discrete, so their joint table is decomposed."
