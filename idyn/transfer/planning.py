"""Before any work: the estimator, the defaults that follow the data, the tasks, and their cost."""

from collections.abc import Mapping
from typing import Any

from ..core.base.errors import DataError, SettingsError
from ..core.base.memory import require_memory
from ..core.base.workers import n_threads
from ..core.inference.settings import by_name
from ..core.inference.tests import rows_for_a_decision
from ..core.inference.variables.rows import BYTES_PER_VALUE
from ..core.recording.spikes import SpikeData
from ..core.run.job import Recording, Task
from ..core.settings.registry import estimator_class
from .settings import SYNAPTIC_BIN, TransferSettings

#: For spike times, in seconds: a monosynaptic effect shows within 10 ms. The jitter
#: window is this multiple of the largest lag, and so holds a peak with lags on both sides.
_SYNAPTIC_DELAY, _JITTER = 0.01, 2.5
#: About the bytes that the targets share for each sample: the prepared values, their table in two
#: layouts, and their spectrum. Spikes add their counts.
_BYTES_PER_SAMPLE, _BYTES_PER_BIN = 28, 36
#: About the bytes for each row of a Gaussian search that is running, with a few variables selected.
_BYTES_PER_ROW = 100
#: Searches take turns where each needs this much memory, and two would add more than so many bytes
#: for each of the recording's values. With what they share, that would be over five times its size.
_MUCH_MEMORY, _BYTES_FOR_SEARCHES = 2**26, 30
#: Python's share of a Gaussian search takes as long as this many samples. A network of up to so many
#: samples times lags times targets takes a tenth of a second, in which threads only wait for each other.
_PYTHON_IN_SAMPLES, _BRIEF = 10_000, 750_000


def ksg_seconds(n_sources: int, n_lags: int, n_samples: float) -> float:
    """About the time of one target with KSG and adaptive tests, on one core; a fit to timings."""
    narrow, wide = (rows_for_a_decision(n_samples, is_wide) for is_wide in (False, True))
    return float((16 * n_sources * n_lags + 900) * 1e-8 * narrow**1.5 + 4e-7 * wide**2)


def seconds_for(settings: TransferSettings, data: Recording, task: Task) -> float:
    """About the time of one target on one core. The factors are fits to timings."""
    n_sources, n_lags = len(task.source_names) or data.n_processes - 1, len(settings.source_lags())
    if isinstance(data, SpikeData) and settings.jitter:
        return 0.05 + 3e-4 * n_sources
    estimator = estimator_class(settings.cmi_estimator, settings.contract)
    n_samples, count = sum(_lengths(settings, data)), n_sources * n_lags
    exact = not settings.adaptive_tests or settings._user_chose_null()
    pairs = count / 2 if settings.search_pairs else 1
    draws = count * (settings.test("max_stat").n_perm * 3 if exact else 60) * pairs
    if getattr(estimator, "uses_neighbours", False):
        return (
            1.2e-8 * n_samples**1.5 * draws
            if exact
            else ksg_seconds(n_sources, n_lags, n_samples) * pairs
        )
    if getattr(estimator, "linear", False) and not settings._user_chose_null():
        return 4e-9 * (n_samples + 3000) * count * pairs
    return 3e-9 * n_samples * draws


def for_spikes(settings: TransferSettings) -> TransferSettings:
    """Defaults that suit synapses, unless the settings need every bin."""
    if settings._needs_every_bin():
        if settings.jitter:
            raise SettingsError(
                "jitter works with the plain DiscreteCMI on binary bins, without perm_type, "
                "detrend or cycles. Drop jitter, or those settings."
            ).advising("jitter")
        return settings
    if settings.search_pairs:
        raise SettingsError(
            "search_pairs does not work on spike times under the jitter null. Drop it, or count "
            "the spikes first, with data.bin(bin_size)."
        ).advising("search_pairs")
    width, last = settings.bin_size or SYNAPTIC_BIN, settings.max_lag_sources
    if last == "auto":
        last = max(round(_SYNAPTIC_DELAY / width), 2, 2 * settings.min_lag_sources)
    jitter = settings.jitter or float(f"{max(_JITTER * last, 5) * width:.12g}")
    if jitter < 3.999 * width:
        raise SettingsError(
            f"jitter = {jitter:g} s spans fewer than 4 bins of {width:g} s. Both are in seconds: "
            "raise jitter, or lower bin_size."
        ).advising("jitter", "bin_size")
    require_memory(
        400 * (3 * last + jitter / width) ** 2,
        f"Lags up to {last} with a jitter of {jitter:g} s",
        "Lower max_lag_sources or jitter, which is in seconds; or raise bin_size.",
        "max_lag_sources",
        "jitter",
        "bin_size",
    )
    return settings.replace(bin_size=width, binary_bins=True, max_lag_sources=last, jitter=jitter)


def with_names(settings: TransferSettings, data: Recording) -> TransferSettings:
    """With the conditionals by their processes' names."""

    def named(pairs: Any) -> Any:
        return by_name(pairs, data) if isinstance(pairs, tuple) else pairs

    if not (wanted := settings.add_conditionals):
        return settings
    if isinstance(wanted, Mapping):
        return settings.replace(
            add_conditionals={data.name(k): named(v) for k, v in wanted.items()}
        )
    return settings.replace(add_conditionals=named(wanted))


def refuse_impossible(settings: TransferSettings, data: Recording, uses_target_past: bool) -> None:
    """Raise for what no target could do."""
    if data.n_processes < 2:
        raise DataError(
            "A network needs at least two processes, and the data have one. Check dim_order, or "
            "use ActiveInformationStorage for a process' own past."
        ).advising("dim_order")
    if settings.jitter and not isinstance(data, SpikeData):
        raise SettingsError(
            "jitter is for spike times, but these data are sampled already. Drop it."
        ).advising("jitter")
    settings.replace(max_lag_sources=settings.max_lag_sources)  # checks the smallest lag against it
    lags = {
        "max_lag_sources": settings.max_lag_sources,
        "add_conditionals": settings._max_conditional_lag(),
    }
    lags |= {"max_lag_target": settings.max_lag_target or 1} if uses_target_past else {}
    key, lengths = max(lags, key=lags.__getitem__), _lengths(settings, data)
    lost = lags[key] + (1.5 * settings.jitter / (settings.bin_size or 1) if settings.jitter else 0)
    needed = max(settings.make_estimator().fewest_rows(3), 5)
    if sum(max(length - lost, 0) for length in lengths) < needed:
        axis = "the binned spike times" if isinstance(data, SpikeData) else data.time_axis
        raise DataError(
            f"Too few samples: {key} reaches back {lags[key]}, and with {needed} rows for an estimate "
            f"that needs more than {lost + needed - 1:.0f} samples, but the longest trial has "
            f"{max(lengths)}. Time is {axis}. Lower {key}, or check dim_order."
        ).advising(key, "dim_order")


def takes_turns(settings: TransferSettings, data: Recording) -> bool:
    """Whether one target is searched at a time, to save memory or time. An `n_jobs` overrules that."""
    if settings.n_jobs != -1 or isinstance(data, SpikeData) or not _is_linear(settings):
        return False
    work = (sum(data.trial_lengths) + _PYTHON_IN_SAMPLES) * max(len(settings.source_lags()), 5)
    if data.n_processes * work < _BRIEF and not (data.has_regions or settings.search_pairs):
        return True
    is_long = _BYTES_PER_ROW * sum(data.trial_lengths) > _MUCH_MEMORY
    return is_long and _BYTES_FOR_SEARCHES * data.n_processes < 2 * _BYTES_PER_ROW


def _is_linear(settings: TransferSettings) -> bool:
    return settings.make_estimator().linear and not settings._user_chose_null()


def refuse_too_large(settings: TransferSettings, data: Recording, tasks: list[Task]) -> None:
    """Raise unless the run fits into memory."""
    lengths = _lengths(settings, data)
    n_samples, n_lags = sum(lengths), len(settings.source_lags())
    n_sources = max(len(task.source_names) or data.n_processes - 1 for task in tasks)
    if settings.local_values:
        n_bytes = 8.0 * max(lengths) * len(lengths) * len(tasks) * min(n_sources, 3)
        require_memory(
            n_bytes, "The local values", "Analyse fewer targets at once.", "local_values"
        )
    if settings.jitter:
        return
    each = BYTES_PER_VALUE * n_samples * n_lags * n_sources
    if _is_linear(settings):
        each = 8 * 1024 * (settings.max_lag_sources + 1) * n_sources + _BYTES_PER_ROW * n_samples
    shared = (
        (_BYTES_PER_BIN if isinstance(data, SpikeData) else _BYTES_PER_SAMPLE)
        * n_samples
        * (n_sources + 1)
    )
    require_memory(
        shared
        + each
        * (1 if takes_turns(settings, data) else min(len(tasks), n_threads(settings.n_jobs))),
        f"{n_sources:,} sources with {n_lags:,} lags of {n_samples:,} samples",
        "Name fewer sources, lower max_lag_sources or n_jobs, or use GaussianCMI.",
        "max_lag_sources",
        "n_jobs",
    )


def _lengths(settings: TransferSettings, data: Recording) -> tuple[int, ...]:
    if isinstance(data, SpikeData):
        return data.store.bin_counts(settings.bin_size or 0)
    return data.trial_lengths
