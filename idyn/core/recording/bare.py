"""Values that are passed in place of a recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import is_a
from ..base.errors import DataError
from .given.foreign import holds_signals
from .given.standard import in_standard_form
from .sampled import Data
from .spikes import SpikeData


def as_recording(thing: Any) -> Data | SpikeData:
    """`thing` itself, or as `Data` where it is beyond doubt what its axes and values mean."""
    if isinstance(thing, Data | SpikeData):
        return thing
    if not hasattr(thing, "nnz"):
        thing = in_standard_form(thing)
    if holds_signals(thing):
        return Data(thing)
    advice = (
        "Wrap sampled values as Data(values, dim_order), or spike times as SpikeData(times). "
        "idyn.read takes files."
    )
    if hasattr(thing, "toarray") and hasattr(thing, "nnz"):
        advice = (
            "Wrap a raster as Data(raster.toarray(), 'ps', dt=...), or with 'sp' if time runs "
            "down the rows."
        )
    elif is_a(thing, "pandas", "DataFrame", "Series") or isinstance(
        thing, np.ndarray | list | tuple | Mapping
    ):
        if (data := _if_plain(thing)) is not None:
            return data
        if isinstance(thing, np.ndarray) and thing.ndim > 1:
            order = "'ps' or 'sp'" if thing.ndim == 2 else "'psr' or 'rps'"
            advice = (
                f"Say which axis of the shape {thing.shape} is time: Data(values, dim_order), with "
                f"{order} for processes, samples and replications."
            )
    raise DataError(
        f"The data must be an idyn.Data or an idyn.SpikeData, not a {type(thing).__name__}. "
        + advice
    )


def _if_plain(thing: Any) -> Data | None:
    """A table or a single series, unless a column only rises, as spike times or a clock do."""
    try:
        if not (is_a(thing, "pandas", "DataFrame") or isinstance(thing, Mapping)):
            shape = np.shape(thing)
            if not shape or np.prod(shape) != max(shape):
                return None
            thing = thing if len(shape) == 1 else np.ravel(thing)
        data = Data(thing)
    except (DataError, ValueError, TypeError):
        return None
    recorded = (series[~np.isnan(series)] for series in map(data.series, data.names))
    rises = any(
        len(values) and values[0] < values[-1] and np.all(np.diff(values) >= 0)
        for values in recorded
    )
    return None if rises or data.n_samples <= data.n_processes else data
