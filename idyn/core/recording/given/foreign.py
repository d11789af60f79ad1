"""Unpacking the objects of pandas, MNE, Neo and pynapple, without importing those packages."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, as_numbers, is_a
from ...base.errors import DataError
from ...base.units import unit_named
from ..time.clock import date_grid, pauses, places_with_holes, regular_grid
from ..time.intervals import around
from ..time.sampling import Mark

_JOIN = re.compile(r"((bad|edge)[ _])?boundary$|new segment|dc correction", re.IGNORECASE)
_TIME_AXIS = re.compile(
    r"times?|t|date|datetime|timestamps?|samples?|frames?|week|day", re.IGNORECASE
)
_TRIAL_AXIS = re.compile(r"(trial|epoch|sweep|rep|replication|repetition|run)s?", re.IGNORECASE)


class Signals(NamedTuple):
    """Sampled values with what their container knew about them."""

    values: Any
    dim_order: str
    names: list[str] | None = None
    dt: float | None = None
    time_unit: str | None = None
    #: When each trial starts, in steps, as `Sampling` has it.
    marks: tuple[Mark, ...] = ()
    #: The samples at which a continuous recording was joined.
    joins: Sequence[int] = ()


class Trains(NamedTuple):
    """Spike times in seconds, with the recording's epochs where they are known."""

    times: list[Array]
    names: list[str] | None
    epochs: Array | None
    #: When each unit was observed, where the units may differ.
    observed: Sequence[Array] | None = None


def holds_signals(thing: object) -> bool:
    """Whether `thing` is another library's object for sampled signals."""
    return (
        is_a(thing, "mne", "BaseRaw", "BaseEpochs", "Evoked")
        or is_a(thing, "neo", "AnalogSignal")
        or is_a(thing, "pynapple", "Tsd", "TsdFrame")
        or bool(_members(thing))
    )


def _members(thing: Any) -> dict[str, Any]:
    """The signals in a dict of Neo's or pynapple's, by their keys."""
    if not isinstance(thing, Mapping):
        return {}
    fitting = (
        is_a(one, "neo", "AnalogSignal") or is_a(one, "pynapple", "Tsd", "TsdFrame")
        for one in thing.values()
    )
    return {str(key): one for key, one in thing.items()} if all(fitting) else {}


def _side_by_side(members: Mapping[str, Any], keyed: bool) -> Signals:
    """Signals on one clock. Unless `keyed`, their own names come before their keys."""
    parts = {key: signals for key, one in members.items() if (signals := unpack_signals(one))}
    first = next(iter(parts.values()))
    names: list[str] = []
    for key, part in parts.items():
        same = len(part.values) == len(first.values) and np.isclose(
            part.dt or 0, first.dt or 0, 1e-6, 0
        )
        if not (
            same
            and np.shape(part.marks) == np.shape(first.marks)
            and np.allclose(part.marks, first.marks, 0, 0.01)
        ):
            clocks = (
                f"{key} ({len(one.values):,} samples at {1 / (one.dt or 1):g} Hz)"
                for key, one in parts.items()
            )
            raise DataError(
                f"The signals are not sampled at the same times: {', '.join(clocks)}. Pass those that are."
            )
        count = part.values.shape[1]
        own = [key] if count == 1 else [f"{key} {name}" for name in part.names or range(count)]
        names += own if keyed or not part.names or set(part.names) & set(names) else part.names
    return first._replace(values=np.hstack([part.values for part in parts.values()]), names=names)


def unpack_signals(thing: Any) -> Signals | None:
    """The content of a known container of sampled signals, else None."""
    if is_a(thing, "pandas", "Series"):
        return _from_frame(thing.to_frame())
    if is_a(thing, "pandas", "DataFrame"):
        return _from_frame(thing)
    if is_a(thing, "mne", "BaseRaw", "BaseEpochs", "Evoked"):
        options = {"reject_by_annotation": "NaN"} if is_a(thing, "mne", "BaseRaw") else {}
        if not is_a(thing, "mne", "Evoked"):
            options["verbose"] = "error"
        values = thing.get_data(**options)
        order = "rps"[-values.ndim :]
        rate = thing.info["sfreq"]
        marks = ((0, round(thing.times[0] * rate)),)
        joins = _joins(thing) if is_a(thing, "mne", "BaseRaw") else ()
        return Signals(values, order, list(thing.ch_names), 1 / rate, "s", marks, joins)
    if is_a(thing, "neo", "AnalogSignal"):
        names = thing.array_annotations.get("channel_names")
        if names is None and thing.name:
            count = thing.shape[1]
            names = [thing.name] if count == 1 else [f"{thing.name} {i}" for i in range(count)]
        dt = float(thing.sampling_period.rescale("s"))
        marks = ((0, float(thing.t_start.rescale("s")) / dt),)
        return Signals(
            thing.magnitude, "sp", None if names is None else list(names), dt, "s", marks
        )
    if is_a(thing, "pynapple", "Tsd", "TsdFrame"):
        return _from_pynapple(thing)
    if is_a(thing, "neo", "Segment") and len(signals := thing.analogsignals):
        if len(signals) == 1:
            return unpack_signals(signals[0])
        titles = [one.name for one in signals]
        titles = titles if len(set(titles) - {None}) == len(titles) else list(range(len(titles)))
        return _side_by_side(dict(zip(map(str, titles), signals, strict=True)), keyed=False)
    if members := _members(thing):
        return _side_by_side(members, keyed=True)
    if is_a(thing, "xarray", "DataArray"):
        return _from_labelled(thing)
    if unpack_trains(thing):
        raise DataError(f"A {type(thing).__name__} holds spike times. Use idyn.SpikeData for it.")
    if isinstance(thing, Mapping):
        columns = [as_numbers(values, f"Column {name!r}", True) for name, values in thing.items()]
        return Signals(columns, "ps", list(thing))
    return None


def _from_labelled(array: Any) -> Signals | None:
    """An array of xarray whose axes' names tell time and trials."""
    import pandas

    order = "".join(
        "s"
        if _TIME_AXIS.fullmatch(str(axis)) or array.ndim == 1
        else "r"
        if _TRIAL_AXIS.fullmatch(str(axis))
        else "p"
        for axis in array.dims
    )
    if "s" not in order or len(set(order)) < len(order):
        return None
    axes = dict(zip(order, array.dims, strict=True))
    names = None if array.name is None else [str(array.name)]
    if "p" in axes:
        names = list(map(str, array.get_index(axes["p"])))
    index = array.get_index(axes["s"])
    unit = unit_named(array[axes["s"]].attrs.get("units"))
    timed = axes["s"] in array.coords and (unit or str(axes["s"]).lower().startswith("t"))
    rows = pandas.DataFrame(
        {"row": np.arange(len(index))}, index.rename(f"time_{unit or ''}" if timed else None)
    )
    clock = _from_frame(rows)
    places = clock.values[:, 0]
    values = np.take(
        as_numbers(array.values, labels=True), np.nan_to_num(places).astype(int), order.index("s")
    )
    np.moveaxis(values, order.index("s"), 0)[np.isnan(places)] = np.nan
    return clock._replace(values=values, dim_order=order, names=names)


def on_grid(rows: Array, places: Array) -> Array:
    """`rows` at their places in time, with gaps where a time is missing."""
    grid = np.full((places.max() + 1, *rows.shape[1:]), np.nan)
    grid[places] = rows
    return grid


def stretches_on_grid(rows: Array, times: Array, what: str) -> tuple[float, list[Array], Array]:
    """The time step, the rows between pauses with gaps for lost ones, and each stretch's start."""
    cuts = pauses(times)
    pieces = list(zip(np.split(rows, cuts), np.split(times, cuts), strict=True))
    step, _ = regular_grid(max((own for _, own in pieces), key=len), what)
    stretches = []
    for values, own in pieces:
        size, places = regular_grid(own, what) if len(own) > 1 else (step, np.zeros(1, int))
        if len(own) > 10 and not np.isclose(size, step, rtol=0.02, atol=0):
            raise DataError(f"{what} has steps of {step:g} s and of {size:g} s. Resample it.")
        stretches.append(on_grid(values, places))
    return step, stretches, np.array([own.min() for _, own in pieces])


def _from_pynapple(series: Any) -> Signals:
    """The epochs follow each other with one gap between them, however long the pause was."""
    times = np.asarray(series.t)
    epochs = np.split(times, np.searchsorted(times, series.time_support.start[1:]))
    dt, _ = regular_grid(max(epochs, key=len), "The time index")
    places, starts, start = [], [], 0
    for epoch in filter(len, epochs):
        step, own = (
            regular_grid(epoch, "The time index") if len(epoch) > 1 else (dt, np.zeros(1, int))
        )
        if not np.isclose(step, dt, rtol=0.02, atol=0):
            raise DataError(f"The epochs have steps of {dt:g} s and {step:g} s. Resample them.")
        places.append(start + own)
        starts.append((start, epoch[0] / dt))
        start += own.max() + 2
    values = on_grid(as_numbers(series.values).reshape(len(times), -1), np.concatenate(places))
    names = list(series.columns) if is_a(series, "pynapple", "TsdFrame") else None
    return Signals(values, "sp", names, dt, "s", tuple(starts))


def _joins(raw: Any) -> list[int]:
    """The first samples after MNE's and EEGLAB's boundaries, and BrainVision's new segments."""
    marks = raw.annotations
    joined = [bool(_JOIN.match(str(text))) for text in marks.description]
    # EEGLAB puts a boundary half a sample early.
    samples = np.floor((marks.onset[joined] - raw.first_time) * raw.info["sfreq"] + 0.55)
    return sorted({int(sample) for sample in samples if 0 < sample < raw.n_times})


def dated(index: Any) -> Any:
    """A pandas index of periods or of Python's dates as one of time stamps; others as they are."""
    if is_a(index, "pandas", "PeriodIndex"):
        return index.to_timestamp()
    return index.astype("datetime64[s]") if index.inferred_type == "date" else index


def index_seconds(index: Any) -> Array:
    """A pandas index of dates as seconds since 1970, or one of durations as seconds."""
    if getattr(index, "tz", None) is not None:
        local = index.tz_localize(None)  # days follow the local clock, and hours do not
        index = local if (local == local.normalize()).all() else index.tz_convert(None)
    zero = np.datetime64(0, "s") if index.dtype.kind == "M" else np.timedelta64(0, "s")
    return (np.asarray(index) - zero) / np.timedelta64(1, "s")


def _from_frame(frame: Any) -> Signals:
    clocks = [name for name, kind in frame.dtypes.items() if getattr(kind, "kind", "O") in "mM"]
    if clocks:
        frame = frame.drop(columns=clocks[1:]).set_index(clocks[0])
    if frame.empty:
        raise DataError(
            "The DataFrame is empty. It needs one column per process and one row per sample."
        )
    columns = [
        as_numbers(column.to_numpy(), f"Column {name!r}", labels=True)
        for name, column in frame.items()
    ]
    values, names = np.column_stack(columns), [str(name) for name in frame.columns]
    index = dated(frame.index)
    if len(index) < 2:
        return Signals(values, "sp", names)
    if index.dtype.kind in "mM":
        step, unit, places = date_grid(index_seconds(index), "The date index")
        return Signals(on_grid(values, places), "sp", names, step, unit)
    label, _, suffix = str(index.name).lower().partition("_")
    if index.dtype.kind in "iuf" and label in ("time", "t") and (not suffix or unit_named(suffix)):
        step, places = regular_grid(np.asarray(index, float), "The time index")
        return Signals(
            on_grid(values, places),
            "sp",
            names,
            step,
            unit_named(suffix),
            ((0, index.min() / step),),
        )
    if (kept := places_with_holes(np.asarray(index))) is not None:
        values = on_grid(values, kept)
    return Signals(values, "sp", names)


def unpack_trains(thing: Any) -> Trains | None:
    """The content of a known container of spike trains, else None."""
    if isinstance(thing, Trains):
        return thing
    if holds_signals(thing):
        raise DataError(f"A {type(thing).__name__} holds sampled signals. Use idyn.Data for it.")
    if is_a(thing, "pynapple", "TsGroup", "Ts"):
        group = dict(thing.items()) if is_a(thing, "pynapple", "TsGroup") else {0: thing}
        epochs, own = thing.time_support.values, [ts.time_support.values for ts in group.values()]
        own = [one if len(one) else epochs for one in own]  # an empty series has no support
        times = [ts.t for ts in group.values()]
        return Trains(
            times,
            [str(key) for key in group],
            epochs if len(epochs) else None,
            own if len(epochs) else None,
        )
    if is_a(thing, "neo", "Segment"):
        thing = thing.spiketrains
    if is_a(thing, "neo", "SpikeTrain"):
        thing = [thing]
    names = None
    if isinstance(thing, Mapping):
        names, thing = [str(name) for name in thing], list(thing.values())
    if not (isinstance(thing, list | tuple) or is_a(thing, "neo", "SpikeTrainList")) or not len(
        thing
    ):
        return None
    if all(is_a(train, "pynapple", "Ts") for train in thing):
        return _from_series(thing, names)
    if not all(is_a(train, "neo", "SpikeTrain") for train in thing):
        return None
    if names is None and len({train.name for train in thing} - {None}) == len(thing):
        names = [str(train.name) for train in thing]
    own = [np.array([[float(t.t_start.rescale("s")), float(t.t_stop.rescale("s"))]]) for t in thing]
    return Trains([train.times.rescale("s").magnitude for train in thing], names, around(own), own)


def _from_series(series: Sequence[Any], names: list[str] | None) -> Trains:
    """pynapple's `Ts`. A support that is just the first to the last spike says nothing."""
    times, own = [ts.t for ts in series], [ts.time_support.values for ts in series]
    told = [
        len(t) > 0 and support.tolist() not in ([], [[t[0], t[-1]]])
        for t, support in zip(times, own, strict=True)
    ]
    if not any(told):
        return Trains(times, names, None)
    whole = around(own)
    return Trains(
        times, names, whole, [one if said else whole for one, said in zip(own, told, strict=True)]
    )
