"""Trials as the rows of an array: loading, simulating and subsampling them."""

import glob
import os
import secrets
from typing import Any

import numpy as np

from ... import simulate
from ...core.base.arrays import Array, as_numbers
from ...core.base.errors import DataError, FileError, MissingFileError, SettingsError
from ...core.base.files import natural_order
from ...core.recording.sampled import Data


def whole_seed(seed: Any) -> int:
    """A fresh seed for "random". None follows NumPy's global state, as scripts expect."""
    if seed is None:
        return int(np.random.randint(2**31))  # noqa: NPY002
    if seed == "random":
        return secrets.randbits(63)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise SettingsError(
            f"seed must be a whole number from 0 up, 'random' or None, not {seed!r}."
        )
    return int(seed)


def input_handler(items: Any, **kwargs: Any) -> Array:
    """An array (trials, samples) from arrays, nested lists, or paths with wildcards.

    Each column of a text file is a trial, as is each row of an .npy file. `kwargs` go to
    `numpy.loadtxt`. Short trials end in NaN, which counts as a gap.
    """
    if isinstance(items, str | os.PathLike):
        items = [items]
    if not hasattr(items, "__len__") or not len(items):
        raise DataError("There are no data. Pass an array with one row per trial, or file names.")
    if not isinstance(items, list | tuple):
        items = np.asanyarray(items)
        if items.dtype.kind in "iuf" and items.ndim < 3 and not np.ma.isMaskedArray(items):
            return np.atleast_2d(items)
    if isinstance(items[0], str | os.PathLike):
        items = [trial for pattern in items for trial in _load(pattern, kwargs)]
    trials = [as_numbers(trial) for trial in (items if np.ndim(items[0]) else [items])]
    if any(trial.ndim != 1 for trial in trials):
        raise DataError(
            "The data have more than two axes. Pass one process, with one row per trial."
        )
    padded = np.full((len(trials), max(map(len, trials))), np.nan)
    for row, trial in zip(padded, trials, strict=True):
        row[: len(trial)] = trial
    return padded


def simulate_branching(
    m: float,
    a: float | None = None,
    h: Any = None,
    length: int = 10000,
    numtrials: int = 1,
    subp: float = 1,
    seed: Any = "random",
) -> Array:
    """Trials of a branching process with the mean activity `a`, or the drive `h`.

    An array `h` sets the length. If it starts at 0, or m >= 1, the activity starts at `a`.
    """
    if a is None and h is None:
        raise SettingsError("Give the activity a, or the drive h.")
    drives = np.ravel(max(0.0, (a or 0) * (1 - m)) if h is None else h)
    data = simulate.branching_process(
        m,
        int(length) if len(drives) == 1 else len(drives),
        int(numtrials),
        drive=drives[0] if len(drives) == 1 else drives,
        initial=a if m >= 1 or not drives[:1].any() else None,
        probability=subp,
        seed=whole_seed(seed),
    )
    return _counts(data)


def simulate_subsampling(data: Any, prob: float = 0.1, seed: Any = "random") -> Array:
    """Keep each event with the probability `prob`. Values are cut to whole numbers first."""
    counts = Data(np.trunc(input_handler(data)), "rs")
    return _counts(simulate.subsample(counts, prob, seed=whole_seed(seed)))


def _counts(data: Data) -> Array:
    trials = data.series(0).reshape(data.n_replications, -1)
    return trials.copy() if np.isnan(trials).any() else trials.astype(np.int64)


def _load(pattern: Any, options: dict[str, Any]) -> list[Array]:
    """The trials of all files that match, in natural order."""
    pattern = os.path.expanduser(pattern)
    paths = [pattern] if os.path.exists(pattern) else glob.glob(pattern)
    if not paths:
        raise MissingFileError(f"No file matches {pattern}. Check the path.")
    trials: list[Array] = []
    for path in sorted(paths, key=natural_order):
        try:
            if path.endswith(".npy"):
                trials.extend(np.atleast_2d(np.load(path, allow_pickle=False)))
            else:
                trials.extend(np.loadtxt(path, **{**options, "ndmin": 2, "unpack": True}))
        except (OSError, ValueError, EOFError) as error:
            raise FileError(
                f"Cannot read {path}: {error}. Pass delimiter or skiprows, or use idyn.read."
            ) from error
    if not trials:
        raise FileError(f"{pattern} holds no numbers. Check the file.")
    return trials
