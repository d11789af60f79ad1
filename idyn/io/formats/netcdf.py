"""NetCDF with the conventions of climate and forecast (CF), through netCDF4."""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import DataError, FileError, SettingsError, listing
from ...core.base.extras import import_extra
from ...core.base.memory import require_memory
from ...core.base.note import Note
from ...core.base.units import seconds_in, unit_named
from ...core.recording.given.columns import from_rows, label_of
from ...core.recording.internal import data_from, described
from ...core.recording.time.clock import date_grid, in_stretches, on_grid, regular_grid
from ...core.recording.time.sampling import Sampling
from ..options import ReadOptions
from ..parsed import Parsed, adjusted, distinct, parsing
from ..table.roles import Role, role_of
from .source import Source, require_bytes
from .variables import Variable, chosen_variables, read_variables

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.*)", re.IGNORECASE)
#: More bytes than the library reads at a time.
_BLOCK = 2**16
#: The attributes in which a variable names those that only describe it.
_DESCRIBED_BY = ("coordinates", "bounds", "climatology", "ancillary_variables")
#: The attributes of a variable that says which station or profile the values belong to.
_STRUCTURE = ("instance_dimension", "sample_dimension", "cf_role")


def recognises(source: Source) -> bool:
    """Whether it has the classic mark, or is HDF5 that NetCDF's library wrote."""
    if source.hdf5 is None:
        return bool(re.match(rb"CDF[\1\2\5]", source.head))
    with parsing("an HDF5 file"):
        return "_NCProperties" in source.hdf5.attrs or source.path.suffix.lower() in (".nc", ".nc4")


def read(source: Source, options: ReadOptions) -> Parsed:
    """One process for each station or cell of the chosen variables, unpacked and with their gaps."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of NumPy's version, and of attributes in another type
        netcdf = import_extra("netCDF4", "netcdf", "Reading a NetCDF file")
        # In memory, the library fails where it reads a block beyond the end.
        content = source.file.read(source.size) + bytes(_BLOCK) if source.packed else None
        with (
            parsing("a NetCDF file"),
            netcdf.Dataset(source.path.absolute(), memory=content) as file,
        ):
            if source.hdf5 is None:  # the library would give zeros for what has been cut off
                require_bytes(_least_size(file, source.head[3]), source.size)
            result = _recording(file, source, options)
    result.remarks.insert(0, "Format: NetCDF")
    return result


def _least_size(file: Any, version: int) -> int:
    """The bytes of a classic file's header and values, without any room to spare."""
    count, offset = 8 if version == 5 else 4, 4 if version == 1 else 8

    def field(content: Any) -> int:
        size = len(content) if isinstance(content, str | bytes) else np.asarray(content).nbytes
        return count + size + -size % 4

    def attributes(node: Any) -> int:
        return 4 + count + sum(field(n) + 4 + field(node.getncattr(n)) for n in node.ncattrs())

    size = 12 + 3 * count + attributes(file) + sum(field(name) + count for name in file.dimensions)
    for name, node in file.variables.items():
        size += field(name) + count * (2 + node.ndim) + attributes(node) + 4 + offset
        size += node.size * node.dtype.itemsize
    return int(size)


def _recording(file: Any, source: Source, options: ReadOptions) -> Parsed:
    nodes = dict(_walk(file))
    for name in nodes:
        stored = source.hdf5 and source.hdf5.get(name)
        if getattr(stored, "external", None) or getattr(stored, "is_virtual", False):
            raise FileError(f"{name} is stored in other files. Copy its values into this one.")
    clocks = {
        name: clock
        for name, node in nodes.items()
        if _holds_values(node) and (clock := _clock_of(node))
    }
    series = {name: nodes[name] for name in clocks}
    entries = {
        name: Variable(n.shape, functools.partial(_cells, n), "text" if _is_text(n) else "numbers")
        for name, n in nodes.items()
    }
    if series and options.variable is None:  # the quantities of a single station stand side by side
        alone = len({node.dimensions for node in series.values()}) == 1 and all(
            node.size == node.shape[node.dimensions.index(clocks[name][0])]
            for name, node in series.items()
        )
        names = list(series) if alone else chosen_variables({n: entries[n] for n in series}, None)
    else:
        names = chosen_variables(entries, options.variable)
    if options.kind == "spikes" or options.dim_order or not set(names) <= set(series):
        return read_variables(entries, options.replace(variable=",".join(names)))
    if len({clocks[name][0] for name in names}) > 1:
        raise SettingsError(
            f"{listing(names)} do not share their axis of time. Choose one with variable."
        ).advising(variable=names[0])
    result = _side_by_side({name: series[name] for name in names}, *clocks[names[0]], options)
    result.variable = " ".join(names)
    result.remarks.append(f"Variable: {listing(names, 25)}")
    return result


def _walk(group: Any, folder: str = "") -> Iterator[tuple[str, Any]]:
    yield from ((folder + name, node) for name, node in group.variables.items())
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{folder}{name}/")


def _beside(node: Any) -> list[Any]:
    """The variables of its group and of those above."""
    group, nodes = node.group(), list[Any]()
    while group is not None:
        nodes, group = [*nodes, *group.variables.values()], group.parent
    return nodes


def _attribute(node: Any, name: str) -> str:
    return str(node.getncattr(name)) if name in node.ncattrs() else ""


def _is_text(node: Any) -> bool:
    return np.dtype(node.dtype).kind not in "biuf"


def _holds_values(node: Any) -> bool:
    """Whether it holds measurements, rather than coordinates, times or flags of quality."""
    describing = {
        word
        for other in _beside(node)
        for key in _DESCRIBED_BY
        for word in _attribute(other, key).split()
    }
    return not (
        _is_text(node)
        or node.name in {*node.dimensions, *describing}
        or _SINCE.match(_attribute(node, "units"))
        or any(_attribute(node, key) for key in _STRUCTURE)
        or len(set(node.dimensions)) < node.ndim
        or re.search("_(bnds|bounds)$", node.name)
    )


def _clock_of(node: Any) -> tuple[str, Any] | None:
    """A variable's axis of time, and the variable that has its times, if there is one."""
    along = [n for n in _beside(node) if n.ndim <= 2 and set(n.dimensions) <= set(node.dimensions)]
    along = [other for other in along if other.size > 1 and not _is_text(other)]
    along.sort(key=lambda n: (role_of(n.name) is not Role.TIME, n.name not in n.dimensions, n.ndim))
    for other in along:
        named = other.name in other.dimensions and role_of(other.name) in (Role.TIME, Role.YEAR)
        if named or _SINCE.match(_attribute(other, "units")) or _attribute(other, "axis") == "T":
            return other.dimensions[np.argmax(other.shape)], other
    return next(((axis, None) for axis in node.dimensions if role_of(axis) is Role.TIME), None)


def _cells(node: Any) -> Array:
    """Numbers with NaN for gaps, or texts. The last axis of an array of characters spells them."""
    require_memory(
        32.0 * node.size, f"{node.name}, of the shape {node.shape},", "Save a part of it."
    )
    node.set_auto_chartostring(False)
    limits = [node.getncattr(key) for key in node.ncattrs() if key.startswith("valid_")]
    packed = np.dtype(node.dtype).kind in "iu" and _attribute(node, "scale_factor")
    if packed and any(np.asarray(limit).dtype.kind == "f" for limit in limits):
        # Old reanalyses give the limits unpacked, and the library would drop most values by them.
        node.set_auto_maskandscale(False)
        stored = node[...]
        fills = [getattr(node, key, np.nan) for key in ("_FillValue", "missing_value")]
        unpacked = stored * float(node.scale_factor) + float(getattr(node, "add_offset", 0))
        return np.where(np.isin(stored, np.hstack(fills)), np.nan, unpacked)
    values = node[...]
    if not _is_text(node):
        return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    values = np.ma.getdata(values)
    if values.dtype == "S1" and values.ndim:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    texts = [label_of(cell).partition("\0")[0].strip() for cell in values.flat]
    return np.array(texts, object).reshape(values.shape)


def _side_by_side(nodes: dict[str, Any], axis: str, clock: Any, options: ReadOptions) -> Parsed:
    first = next(iter(nodes.values()))
    trial_axis = next((a for a in first.dimensions if a != axis and role_of(a) is Role.TRIAL), None)
    times = None if clock is None or options.time_column == "none" else _cells(clock)
    if not first.size or (times is not None and np.isnan(times).all()):
        raise FileError(
            f"{first.name} has no values or no times, as in a template or a request for an empty "
            "period. Download or export it again."
        )
    stations = times is not None and _stations(first, axis, clock)
    if stations and times is not None:
        times, scatter = _on_one_clock(
            np.moveaxis(times, clock.dimensions.index(axis), 0), stations[1]
        )
    blocks, names, rows = [], [], []
    for title, node in nodes.items():
        own = [stations[0]] if stations else []
        axes = own + [a for a in node.dimensions if a not in (axis, trial_axis, *own)]
        order = [a for a in (axis, trial_axis, *axes) if a in node.dimensions]
        values = _cells(node).transpose([node.dimensions.index(a) for a in order])
        values = scatter(values) if stations else values
        sizes = values.shape[values.ndim - len(axes) :]
        blocks.append(values.reshape(len(values), -1, math.prod(sizes)))
        for place in itertools.product(*map(functools.partial(_places, node), axes, sizes)):
            words = [title] * (len(nodes) > 1) + [label for label, _ in place if label]
            names.append(" ".join(words) or title)
            rows.append({key: cell for _, row in place for key, cell in row.items()})
            rows[-1]["unit"] = _attribute(node, "units")
    cube = np.concatenate(blocks, axis=2)  # samples, trials, processes
    sampling, notes = Sampling((len(cube),)), []
    if times is not None:
        try:
            sampling, samples = _sampling(times, clock)
            cube = on_grid(cube, samples)
        except DataError as error:
            if not (options.dt or options.sample_rate):
                raise
            text = f"{getattr(error, 'cause', error)} The rows are taken in order."
            notes.append(Note(text, "rows-taken-in-order"))
    sampling = sampling.of_trials(list(range(len(sampling.lengths))) * cube.shape[1])
    data = data_from(cube.T.reshape(len(names), -1), sampling, distinct(names))
    if sampling.dt not in (None, 1) and sampling.unit is None and not options.time_unit:
        text = "The times are taken as seconds. If not, give time_unit."
        notes.append(Note(text, "time-unit-assumed", "info").advising("time_unit"))
    return adjusted(described(data, from_rows(rows)), options).noting(*notes)


def _stations(node: Any, axis: str, clock: Any) -> tuple[str, Array] | None:
    """Where each station has its own times: the axis of stations, and each time's station."""
    if clock.ndim == 2:
        other = 1 - clock.dimensions.index(axis)
        return clock.dimensions[other], np.arange(clock.shape[other])
    for index in _beside(node):
        if _attribute(index, "sample_dimension") == axis:
            counts = _cells(index).astype(int).clip(0, clock.size)
            return index.dimensions[0], np.repeat(np.arange(len(counts)), counts)
        if index.dimensions == (axis,) and (stations := _attribute(index, "instance_dimension")):
            return stations, _cells(index)
    return None


def _on_one_clock(times: Array, stations: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The distinct times, and what turns values at `times` into an array of times and stations."""
    used = np.isfinite(times + stations)
    distinct_times, rows = np.unique(times[used], return_inverse=True)
    columns = np.broadcast_to(stations, times.shape)[used].astype(int)
    if len(np.unique(columns * len(distinct_times) + rows)) < len(rows):
        raise DataError(
            "A station has several values at one time, as profiles have. Save one series per station."
        )

    def scatter(values: Array) -> Array:
        shape = len(distinct_times), columns.max() + 1, *values.shape[times.ndim :]
        require_memory(32.0 * math.prod(shape), "The stations on one clock", "Save fewer.")
        grid = np.full(shape, np.nan)
        grid[rows, columns] = values[used]
        return grid

    return distinct_times, scatter


def _places(node: Any, axis: str, size: int) -> list[tuple[str, dict[str, Any]]]:
    """The label of each position on an axis, and what other variables say of it."""
    along = [
        n for n in _beside(node) if n.dimensions[:1] == (axis,) and n.ndim <= 1 + (n.dtype == "S1")
    ]
    along.sort(key=lambda n: (not _attribute(n, "cf_role"), not _is_text(n), n.name != axis))
    columns = {n.name: cells for n in along if np.shape(cells := _cells(n))[:1] >= (size,)}
    for other in along:  # single precision would spell 0.1 as 0.10000000149
        if other.dtype == "f4" and other.name in columns:
            columns[other.name] = columns[other.name].astype("f4").astype(str).astype(float)
    labels = [f"{axis} {index}" for index in range(size)]
    for other in along:
        texts = list(map(label_of, columns.get(other.name, ())))[:size]
        names_them = _is_text(other) or _attribute(other, "cf_role")
        if len(set(texts)) == size and (names_them or other.name == axis):
            labels = texts if names_them else [f"{axis} {text}" for text in texts]
            break
    rows = [{name: cells[index] for name, cells in columns.items()} for index in range(size)]
    return list(zip(labels if size > 1 else [""], rows, strict=True))


def _sampling(times: Array, clock: Any) -> tuple[Sampling, Array]:
    """The time base, and each time's sample. Differences of times hold in any calendar."""
    what, units = f"The variable {clock.name!r}", _attribute(clock, "units")
    since = _SINCE.match(units)
    unit = unit_named(since[1] if since else units or clock.name)
    if not since or unit in (None, "months", "years"):
        (step, samples), joins = in_stretches(times, lambda part: regular_grid(part, what))
        sampling = Sampling((int(samples.max()) + 1,), step, unit)
        return sampling.starting([] if since else [times.min() / step]).split_at(joins), samples
    seconds = times * seconds_in(unit) + _seconds_since_1970(since[2])
    (step, step_unit, samples), joins = in_stretches(seconds, lambda part: date_grid(part, what))
    if step_unit == "s" and unit in ("days", "h", "min"):
        step_unit = "h" if step >= seconds_in("h") and unit != "min" else "min"
        step = float(f"{step / seconds_in(step_unit):.7g}")
    return Sampling((int(samples.max()) + 1,), step, step_unit).split_at(joins), samples


def _seconds_since_1970(origin: str) -> float:
    """Of the day from which times count. Only the weekdays depend on it."""
    if not (date := re.match(r"(\d{1,4})-(\d\d?)-(\d\d?)", origin)):
        return 0.0
    month = np.datetime64(12 * (int(date[1]) - 1970) + int(date[2]) - 1, "M")
    return float(month.astype("datetime64[D]").astype(int) + int(date[3]) - 1) * seconds_in("days")
