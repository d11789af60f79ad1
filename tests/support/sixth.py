"""An analysis as a user would write it, in a module that idyn knows nothing of."""

import dataclasses
import math
import os
from pathlib import Path

import numpy as np
import psutil

import idyn
from idyn.plugin import CannotAnalyse, permutation_test


class SmoothnessSettings(idyn.Settings):
    step: int = 1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SmoothnessRecord(idyn.Record):
    main_field = "smoothness"

    smoothness: float = math.nan
    by_trial: np.ndarray | None = None
    details: dict = dataclasses.field(default_factory=dict)


class SmoothnessResults(idyn.Results):
    title = "Smoothness"
    record_class = SmoothnessRecord
    settings_class = SmoothnessSettings


class Smoothness(idyn.Analysis):
    results_class = SmoothnessResults

    def analyse(self, job):
        trials = np.array(job.data.trials(job.task.name))
        if not trials.std():
            raise CannotAnalyse("constant")
        step, rng = job.settings.step, job.rng("test")

        def by_trial(values):
            return 1 - ((values[..., step:] - values[..., :-step]) ** 2).mean(-1) / 2 / trials.var()

        def draw(count):
            shuffled = rng.permuted(np.tile(trials, (count, 1, 1)), axis=2)
            return by_trial(trials).mean(), by_trial(shuffled).mean(axis=1)

        return SmoothnessRecord(
            smoothness=float(by_trial(trials).mean()),
            by_trial=by_trial(trials),
            details={(step, "step"): [math.inf, None], "$float": "text"},
            unit="share",
            **permutation_test(draw, job.settings.n_perm, job.settings.alpha).fields(),
        )


class Spy(Smoothness):
    """Reports what its task was given."""

    def analyse(self, job):
        from idyn.core.base.workers import _thread

        seen = {"rows": job.data.names, "pid": os.getpid(), "threads": _thread.pool.size}
        return SmoothnessRecord(smoothness=0.0, details=seen | {"all": job.all_names})


def sabotaged(kind, victim, marker=None):
    """An analysis that kills its own worker at `victim`: once if there is a `marker`, else always."""

    def analyse(self, job):
        if job.task.name == victim and not (marker and Path(marker).exists()):
            if marker:
                Path(marker).touch()
            psutil.Process().kill()
        return kind.analyse(self, job)

    return type(kind.__name__, (kind,), {"analyse": analyse})()
