"""An analysis plugin. Once installed, it is a command, a section of the report, and comparable."""

import dataclasses
import math

import numpy as np
from pydantic import Field

import idyn
from idyn.plugin import (
    About,
    BinningSettings,
    CannotAnalyse,
    Chart,
    Note,
    Section,
    Series,
    Suggestion,
    permutation_test,
)

#: With fewer changes of side, the estimate rests on a handful of episodes.
FEW_SWITCHES = 10


def pairs(recorded, distance):
    """Where two samples of one trial, this far apart, were both recorded."""
    return recorded[distance:] & recorded[:-distance]


class PersistenceSettings(BinningSettings):
    """With `bin_size` for spike times, and the settings that all analyses share."""

    distance: int = Field(default=1, ge=1, description="The samples between the two of a pair.")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PersistenceRecord(idyn.Record):
    main_field = "persistence"

    persistence: float = math.nan
    #: The same at the distances 1, 2, ...
    by_distance: tuple[float, ...] = ()


class PersistenceResults(idyn.Results[PersistenceRecord]):
    title = "Persistence"
    record_class = PersistenceRecord
    settings_class = PersistenceSettings


class PersistenceSection(Section):
    question = "Does it stay on one side of its median?"
    caption = "How much more often than by chance a node stays on its side."

    def charts(self, record):
        distances = np.arange(1, len(record.by_distance) + 1)
        bars = Series("bars", distances, record.by_distance)
        return [Chart("Persistence", "distance (samples)", [bars])]

    def findings(self):
        return [f"{self.where('Activity persists')}.", *self.leader("It persists most in")]

    def method(self):
        return (
            "Persistence is the correlation between the sides of the median on which two samples "
            f"lie, at a distance of {self.results.settings.distance}."
        )


class Persistence(idyn.Analysis[PersistenceSettings, PersistenceResults]):
    """Whether a process stays on one side of its median."""

    results_class = PersistenceResults
    section_class = PersistenceSection
    about = About(
        "persistence",
        "How long activity stays on one side of its median.",
        suits=("spikes", "symbols", "counts", "continuous"),
    )

    def suggest(self, survey):
        if survey.kind == "spikes":
            return Suggestion({"bin_size": 0.1}, "Wide bins hold enough spikes to have sides.")
        return Suggestion()

    def analyse(self, job):
        data, settings = job.sampled(), job.settings  # spike times come binned
        values = data.data[data.index(job.task.name)]  # (samples, trials), with NaN for gaps
        recorded = ~np.isnan(values)
        if not pairs(recorded, settings.distance).any():
            raise CannotAnalyse("no two samples at this distance were recorded")
        above = values > np.nanmedian(values)
        if not above.any():
            raise CannotAnalyse("no sample lies above the median")
        sides = np.where(recorded, above - above[recorded].mean(), np.nan)
        variance = np.nanvar(sides)

        def persistence(sides, distance=settings.distance):
            products = (sides[distance:] * sides[:-distance])[pairs(recorded, distance)]
            return float(products.mean() / variance) if products.size else math.nan

        def shuffled():
            mixed = sides.copy()
            mixed[recorded] = rng.permutation(sides[recorded])
            return persistence(mixed)

        rng, observed = job.rng("test"), persistence(sides)
        verdict = permutation_test(
            lambda count: (observed, np.array([shuffled() for _ in range(count)])),
            settings.n_perm,
            settings.alpha,
        )
        notes = []
        if np.count_nonzero(np.diff(above, axis=0) & pairs(recorded, 1)) < FEW_SWITCHES:
            text = "The process hardly changes sides, as in a drift. Analyse a longer recording."
            notes.append(Note(text, "persistence-few-switches", "caution"))
        return PersistenceRecord(
            persistence=observed,
            by_distance=tuple(persistence(sides, distance) for distance in range(1, 11)),
            surrogates="samples shuffled",
            notes=tuple(notes),
            **verdict.fields(),
        )
