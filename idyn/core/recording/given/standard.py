"""The containers of polars, Arrow, xarray and SciPy as those of pandas and NumPy."""

from typing import Any

import numpy as np

from ...base.arrays import is_a
from ...base.errors import DataError
from ...base.memory import require_memory


def in_standard_form(thing: Any) -> Any:
    """A DataFrame or an array with the same content; anything else as it is."""
    if hasattr(thing, "toarray") and hasattr(thing, "nnz"):
        count = float(np.prod(thing.shape, dtype=float))
        require_memory(
            24 * count, f"A sparse matrix of the shape {thing.shape}", "Pass a part of it."
        )
        return thing.toarray()
    if is_a(thing, "polars", "LazyFrame", "DataFrame", "Series"):
        return _from_polars(thing)
    if is_a(thing, "pyarrow", "Table", "RecordBatch"):
        thing = thing.to_pandas(date_as_object=False)
    if is_a(thing, "xarray", "Dataset"):
        if len(thing.dims) != 1:
            if len(thing.data_vars) != 1:
                raise DataError(
                    f"The Dataset has the axes {', '.join(map(str, thing.dims))}. Pass one of its "
                    "variables."
                )
            return next(iter(thing.data_vars.values()))
        thing = thing.reset_coords(drop=True).to_dataframe()
    if is_a(thing, "pandas", "Series") and _has_arrow_times(thing.to_frame()):
        thing = thing.to_frame()
    if is_a(thing, "pandas", "DataFrame") and _has_arrow_times(thing):
        thing = thing.set_axis(_numpy_times(thing.index), axis=0)
        for position in range(thing.shape[1]):
            thing.isetitem(position, _numpy_times(thing.iloc[:, position]))
    return thing


def _is_arrow_time(values: Any) -> bool:
    return hasattr(values.dtype, "pyarrow_dtype") and values.dtype.kind in "mM"


def _has_arrow_times(frame: Any) -> bool:
    return _is_arrow_time(frame.index) or any(_is_arrow_time(column) for _, column in frame.items())


def _numpy_times(values: Any) -> Any:
    import pandas

    if not _is_arrow_time(values):
        return values
    times = values.array.__arrow_array__().to_pandas(date_as_object=False)
    return pandas.Index(times, name=values.name)


def _from_polars(frame: Any) -> Any:
    """Its own to_pandas would need PyArrow."""
    import pandas

    frame = frame.collect() if is_a(frame, "polars", "LazyFrame") else frame
    columns = {}
    for column in [frame] if is_a(frame, "polars", "Series") else frame.get_columns():
        values = pandas.Series(column.to_numpy())
        if zone := getattr(column.dtype, "time_zone", None):
            values = values.dt.tz_localize("UTC").dt.tz_convert(zone)
        columns[column.name or "0"] = values
    return pandas.DataFrame(columns)
