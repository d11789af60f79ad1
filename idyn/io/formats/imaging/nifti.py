"""NIfTI and CIFTI-2, through nibabel."""

import logging
import math
from typing import Any

import numpy as np

from ....core.base.arrays import Array
from ....core.base.errors import FileError
from ....core.base.extras import import_extra
from ....core.base.memory import require_memory
from ....core.base.note import Note
from ....core.recording.internal import data_from, described
from ....core.recording.time.sampling import Sampling
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing
from ..source import Source, require_bytes

#: NIfTI's codes of intent that CIFTI has reserved.
_CIFTI_INTENTS = range(3000, 3100)
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}
#: In seconds. No scanner images the brain more often, and none less often.
SHORTEST_SCAN, _LONGEST_SCAN = 0.05, 100


def recognises(source: Source) -> bool:
    """Whether it has the mark of NIfTI 1 or 2."""
    return source.head[344:348] in (b"n+1\0", b"ni1\0") or source.head[4:8] in (b"n+2\0", b"ni2\0")


def read(source: Source, options: ReadOptions) -> Parsed:
    """One process for each parcel, vertex or voxel."""
    if source.head[344:347] == b"ni1" or source.head[4:7] == b"ni2":
        raise FileError(
            "It is the header of a NIfTI pair. Join the pair into a .nii with nib-convert."
        )
    nibabel = import_extra("nibabel", "nifti", "Reading a NIfTI or CIFTI file")
    logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)  # it logs what it then raises
    size, kind = (
        source.size,
        nibabel.Nifti2Image if source.head[4:7] == b"n+2" else nibabel.Nifti1Image,
    )
    with parsing("a NIfTI or CIFTI file"):
        header = kind.header_class(source.head[: kind.header_class.sizeof_hdr], check=False)
        count = math.prod(header.get_data_shape())
        require_bytes(header.get_data_offset() + count * header.get_data_dtype().itemsize, size)
        require_memory(32.0 * count, f"{count:,} values", "Average it within parcels first.")
        if header["intent_code"] in _CIFTI_INTENTS:
            result = _cifti(nibabel, nibabel.Cifti2Image.from_stream(source.file), options)
        else:
            result = _volumes(kind.from_stream(source.file), options)
    return result


def _cifti(nibabel: Any, image: Any, options: ReadOptions) -> Parsed:
    axes = [image.header.get_axis(index) for index in range(image.ndim)]
    spatial = [
        isinstance(a, nibabel.cifti2.ParcelsAxis | nibabel.cifti2.BrainModelAxis) for a in axes
    ]
    series = axes[spatial.index(False)] if sorted(spatial) == [False, True] else None
    timed = getattr(series, "unit", None) == "SECOND"
    if not (timed or (series is not None and (options.dt or options.sample_rate))):
        raise FileError(
            "It holds maps or connectivity, not a time series. Read a dtseries or a ptseries; if its "
            "maps follow each other in time, give dt."
        ).advising("dt")
    places, columns = axes[spatial.index(True)], {}
    names = list(map(str, places.name))
    if isinstance(places, nibabel.cifti2.BrainModelAxis):
        columns["structure"] = [name.removeprefix("CIFTI_STRUCTURE_").lower() for name in names]
        entries = zip(
            columns["structure"], places.vertex.tolist(), places.voxel.tolist(), strict=True
        )
        names = [f"{s} {v if v >= 0 else ' '.join(map(str, ijk))}" for s, v, ijk in entries]
    values = np.moveaxis(image.get_fdata(), spatial.index(True), 0)
    step, start = (series.step, series.start) if timed else (None, 0)  # type: ignore[union-attr]
    return _recording(values, names, columns, step, start, options, "CIFTI")


def _volumes(image: Any, options: ReadOptions) -> Parsed:
    shape = image.shape
    if len(shape) < 4 or shape[3] < 2 or math.prod(shape[4:]) > 1:
        raise FileError(
            f"It is an image of the shape {shape}, not a series of volumes. Read the functional run."
        )
    values = image.get_fdata().reshape(shape[:4])
    varying = np.fmax.reduce(values, axis=3) > np.fmin.reduce(values, axis=3)
    if not varying.any():
        raise FileError("None of its voxels changes over time. Check that it is the right file.")
    voxels = np.argwhere(varying)
    positions = voxels @ image.affine[:3, :3].T + image.affine[:3, 3]
    unit, step = image.header.get_xyzt_units()[1], float(image.header.get_zooms()[3])
    step *= _SECONDS.get(unit, 1.0)
    # Converters often leave the unit out, or call milliseconds seconds.
    usable = 0 < step < _LONGEST_SCAN and (unit in _SECONDS or (unit == "unknown" and step != 1))
    names = [" ".join(map(str, voxel)) for voxel in voxels.tolist()]
    columns = dict(zip("xyz", positions.T, strict=True))
    result = _recording(
        values[varying], names, columns, step if usable else None, 0, options, "NIfTI"
    )
    text = (
        f"Each of the {len(names):,} voxels that change, of {varying.size:,}, is a process, named by "
        "its indices. For regions, average within an atlas first, as nilearn's maskers do."
    )
    result.noting(Note(text, "layout-assumed", "info"))
    if not (options.dt or options.sample_rate or (usable and unit in _SECONDS)):
        taken = f"is taken as {step:g} s" if usable else "is not plausibly stated"
        text = f"The time between volumes {taken}. Give the repetition time as dt."
        result.noting(Note(text, "time-unit-assumed", "info").advising("dt"))
    return result


def _recording(
    values: Array,
    names: list[str],
    columns: dict[str, Any],
    step: float | None,
    start: float,
    options: ReadOptions,
    kind: str,
) -> Parsed:
    sampling = Sampling((values.shape[1],))
    if step:
        step = float(f"{step:.7g}")  # headers hold it in single precision
        sampling = sampling._replace(dt=step, unit="s").starting([start / step])
    if not step or step >= SHORTEST_SCAN:  # else it comes from MEG
        columns["type"] = ["bold"] * len(names)
    data = data_from(np.ascontiguousarray(values), sampling, distinct(names))
    result = adjusted(described(data, columns), options)
    result.remarks.append(f"Format: {kind}")
    return result
