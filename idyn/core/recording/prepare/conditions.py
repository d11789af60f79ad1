"""Which samples of different trials share a time and a condition."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.errors import DataError, UnknownNameError, suggestion
from ..covariates import sample_times
from ..events.table import TRIAL, Events, label_of
from ..time.sampling import Sampling


def evoked_groups(sampling: Sampling, events: Events | None, columns: Sequence[str]) -> Array:
    """A number for each sample, which those of one condition at one time have in common.

    Time counts from the trials' event if they have one, and else from each trial's start.
    """
    n_trials = len(sampling.lengths)
    if n_trials < 2:
        raise DataError(
            "The evoked response is the mean over trials, and there is only one. Cut trials at the "
            "events first, with epochs."
        ).advising("epochs")
    conditions = _conditions(events, columns, n_trials) if columns else np.zeros(n_trials, np.int64)
    trials = sample_times(sampling.clock())
    starts = np.array([times[0] for times in trials])
    if (events and events.centred) or sampling.shifts():
        starts[:] = starts.min()
    elapsed = np.concatenate(trials) - np.repeat(starts, sampling.lengths)
    steps = np.rint(elapsed / sampling.step).astype(np.int64)
    labels = np.repeat(conditions, sampling.lengths) * (steps.max() + 1) + steps
    groups = np.unique(labels, return_inverse=True)[1]
    if np.mean(np.bincount(groups)[groups] == 1) > 0.5:
        raise DataError(
            "Most samples are alone at their time and in their condition, so that nothing would be "
            "left of them. Choose a column with fewer values, or cut trials of one length with epochs."
        ).advising("remove_evoked", "epochs")
    return groups


def _conditions(events: Events | None, columns: Sequence[str], n_trials: int) -> Array:
    """Each trial's number among the combinations of these columns."""
    if not events or TRIAL not in events.table:
        raise DataError(
            "The trials have no events that tell their conditions. Cut them with epochs, or give "
            f"with_events a table with a row for each trial, and its index in the column {TRIAL}."
        ).advising("epochs", "events")
    table = events.table
    for column in columns:
        if column not in table:
            raise UnknownNameError(
                f"The events have no column {column!r}. {suggestion(column, table.columns)}"
            )
    labels = zip(*(map(label_of, table[column]) for column in columns), strict=True)
    of_trial: list[set[tuple[str, ...]]] = [set() for _ in range(n_trials)]
    for trial, label in zip(table[TRIAL], labels, strict=True):
        of_trial[int(trial)].add(label)
    numbers: dict[tuple[str, ...], int] = {}
    for trial, values in enumerate(of_trial):
        if len(values) != 1:
            raise DataError(
                f"The events give trial {trial} {len(values)} values of {' and '.join(columns)}, and "
                "it needs one. Keep one event for each trial, with with_events."
            ).advising("events")
    return np.array([numbers.setdefault(label, len(numbers)) for (label,) in of_trial])
