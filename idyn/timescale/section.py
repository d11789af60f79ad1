"""What a report says of intrinsic timescales."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..core.describe.chart import Chart, Series
from ..core.describe.section import Cell, Section
from ..core.describe.wording import counted, interval, joined, quantity, quoted, share, spread
from . import components, display

#: Up to this many nodes are described one by one.
_FEW_NODES = 4
_RESAMPLED = {
    "trials": "resampling trials",
    "blocks": "resampling blocks of samples",
    "model": "matched branching networks",
}


class TimescaleSection(Section):
    """Its table cells, charts, findings and method."""

    question = "How long does it remember?"
    caption = (
        "Each node's timescale τ with its interval. In the table, m is the factor by which the "
        "memory fades in one step."
    )
    references: ClassVar[Mapping[str, str]] = {
        "Spitzner et al. 2021": (
            "Spitzner FP, Dehning J, Wilting J, Hagemann A, Neto JP, Zierenberg J, Priesemann"
            " V (2021). MR. Estimator, a toolbox to determine intrinsic timescales from "
            "subsampled spiking activity. PLOS ONE 16, e0249447."
        ),
        "Wilting and Priesemann 2018": (
            "Wilting J, Priesemann V (2018). Inferring collective dynamical states from "
            "widely unobserved systems. Nature Communications 9, 2325."
        ),
    }

    def headers(self) -> list[str]:
        return ["Timescale τ", "m", "Model"]

    def cells(self, record: Any) -> list[Cell]:
        if record.verdict == "poisson":
            return [Cell("none", order=0), Cell(""), Cell("")]
        tau = Cell(
            quantity(record.tau, record.unit), interval(record.tau_ci, record.unit), record.tau
        )
        m_interval = "" if math.isnan(record.m_ci[0]) else "{:.4f} to {:.4f}".format(*record.m_ci)
        main, *others = record.model.split(" + ")
        beside = f"and {others[0] if len(others) == 1 else f'{len(others)} more'}" if others else ""
        return [tau, Cell(f"{record.m:.4f}", m_interval, record.m), Cell(main, beside)]

    def charts(self, record: Any) -> list[Chart]:
        charts = []
        if record.activity is not None:
            times = np.arange(record.activity.shape[1]) * record.activity_step * record.dt
            trace = [Series("line", times, record.activity[0])]
            caption = "The first trial, averaged in bins"
            charts.append(Chart(caption, f"time ({record.unit})", trace, from_0=False))
        if record.steps is not None:
            logarithmic = display.needs_log_axis(record)
            lags, slopes, fitted = display.thinned(record, logarithmic)
            series = [Series("dots", lags, slopes)]
            if record.verdict != "poisson":
                series.append(Series("fit", lags, fitted))
                if record.band is not None:
                    half = display.half_band(record, lags)
                    series.insert(0, Series("band", lags, fitted - half, fitted + half))
            caption = "Regression slopes and their fit"
            if record.components:
                caption = f"Regression slopes: {record.description}"
            half_life = record.fit_free.get("half", math.nan)
            if math.isfinite(half_life) and any(n.code == "model-rejected" for n in record.notes):
                caption = f"Regression slopes, which halve in {quantity(half_life, record.unit)} (fit_free)"
            charts.append(Chart(caption, f"lag ({record.unit})", series, log_x=logarithmic))
        return charts

    def nothing_found(self) -> str:
        if not self.unusable:
            return " ".join([super().nothing_found(), *self._beyond_trials()])
        return (
            f"There is memory in {share(len(self.unusable), len(self.records))}, but the model fails "
            "its checks: quote no number. The notes in the table name each failed check."
        )

    def drifting(self) -> list[str]:
        return self._noted("drift", "shared-time-course")

    def _noted(self, *codes: str) -> list[str]:
        return [r.name for r in self.records if any(note.code in codes for note in r.notes)]

    def _beyond_trials(self) -> list[str]:
        if not (count := len(self._noted("memory-beyond-trials"))):
            return []
        return [f"In {counted(count)} only the trials' means show memory, so τ is a lower bound."]

    def findings(self) -> list[str]:
        decaying = [record.tau for record in self.found if record.tau > 0]
        sentences = [f"{self.where('There is memory')}."]
        if decaying:
            alone = len(self.found) == 1 < len(self.records)
            start = f"In {quoted(self.found[0].name)} it" if alone else "It"
            sentences += [
                f"{start} fades over {spread(decaying, self.results.unit)}.",
                *self.leader("The longest memory is in"),
                *self._components(),
            ]
        if growing := sum(record.tau < 0 for record in self.found):
            sentences.append(f"In {counted(growing)} it grows instead (m above 1).")
        if invalid := len(self.unusable):
            sentences.append(
                f"In {counted(invalid, 'other node')} the model fails its checks: do not quote "
                f"{'its' if invalid == 1 else 'their'} τ."
            )
        return sentences + self._beyond_trials()

    def _components(self) -> list[str]:
        """What the fits are made of: for each of a few nodes, or by kind for many."""
        fitted = [record for record in self.found if record.components and record.tau > 0]
        if all(map(_is_one_decay, fitted)):
            was_chosen = fitted and fitted[0].fitfunc == "auto"
            return ["A single exponential decay fits."] if was_chosen else []
        if len(fitted) <= _FEW_NODES:
            return [f"{quoted(record.name)} shows {record.description}." for record in fitted]
        unit, phrases = self.results.unit, []
        for label in ("decay", "bursts", "rhythm", "seasons"):
            # A node counts once, with its largest such component besides the decay that gives tau.
            largest = []
            for record in fitted:
                others = record.components[1:] if label == "decay" else record.components
                if matching := [component for component in others if component["label"] == label]:
                    largest.append(max(matching, key=lambda component: component["amplitude"]))
            if largest:
                largest.sort(key=lambda component: component.get("period", component["tau"]))
                phrase = components.named(largest[len(largest) // 2], unit)
                phrase = phrase.replace("a decay", "a faster decay")
                phrases.append(f"{phrase} in {counted(len(largest))}")
        return [f"The fits also show {joined(phrases)} (medians)."] if phrases else []

    def method(self) -> str:
        settings = self.results.settings
        steps = {
            "the mean of each phase of the season was removed": settings.deseasonalise,
            f"a line that bends once over {settings.detrend} samples was subtracted": settings.detrend,
            "the average over trials was subtracted": settings.subtract_trial_average,
        }
        lags = "a range of lags chosen for each process"
        if given := settings.lags():
            whole = len(given) == given[-1] - given[0] + 1
            lags = f"{'the lags' if whole else f'{len(given)} lags from'} {given[0]} to {given[-1]}"
        fit = getattr(settings.fitfunc, "__name__", settings.fitfunc)
        season = f" with a period of {settings.period:g} samples" if fit == "seasonal" else ""
        model = f"the {fit} fit{season}"
        if fit == "auto":
            model = (
                "a sum of exponential decays, rhythms and an offset, whose terms were chosen and "
                "fitted by generalised least squares"
            )
        text = (
            "Intrinsic timescales were estimated by multistep regression (Wilting and Priesemann "
            f"2018; Spitzner et al. 2021), with {self.results.estimator} slopes and {model} "
            f"over {lags}, and were checked for consistency with a stationary "
            "autoregressive process."
        )
        if fit == "auto":
            text += " The timescale is that of the slowest decay that the data determine."
        if filtered := len(self._noted("high-pass")):
            text += f" In {counted(filtered)} the model was passed through a high-pass filter."
        if first := [words for words, done in steps.items() if done]:
            text += f" Beforehand, {joined(first)}."
        sources = dict.fromkeys(_RESAMPLED[r.ci_method] for r in self.records if r.ci_method)
        return text + (self.intervals_from(" or ".join(sources)) if sources else "")


def _is_one_decay(record: Any) -> bool:
    return [c["label"] for c in record.components if c["kind"] != "offset"] == ["decay"]
