"""ALF, the International Brain Laboratory's folders: object.attribute.npy, with times in seconds."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ....core.base.errors import FileError, SettingsError, listing
from ...options import ReadOptions
from ...parsed import Parsed
from ..npy import array_in
from ..source import Source
from .clusters import Rows, by_cluster, recording

#: A namespace may stand before the object, and a probe's name or a UUID after the attribute.
_NAME = re.compile(r"((?:_[a-zA-Z0-9]+_)?spikes)\.(times|clusters|templates)((?:\.[\w-]+)*)\.npy")
#: The code for noise in _phy_annotation.
_NOISE = 0


def recognises(source: Source) -> bool:
    """Whether it is such a folder, or its file of times or of clusters."""
    return any(_labels(times) for times in _times_files(source.path))


def read(source: Source, options: ReadOptions) -> Parsed:
    """One unit per cluster, without those marked as noise."""
    files = _times_files(source.path)
    if len(files) > 1:
        shown = listing(file.relative_to(source.path).as_posix() for file in files)
        raise SettingsError(f"It holds several sortings: {shown}. Name one of these files.")
    if (labels := _labels(times := files[0])) is None:
        raise FileError(f"It has {times.name} but no spikes.clusters.npy. Copy the whole folder.")
    units = by_cluster(array_in(times), array_in(labels), (times.name, labels.name))
    rows = _clusters(times.parent, units)
    noise = [name for name, row in rows.items() if row.get("_phy_annotation") == _NOISE]
    result = recording(units, "s", options, noise, rows)
    result.remarks.append(f"Files: {times.name} and {labels.name}")
    return result


def _clusters(folder: Path, units: Iterable[str]) -> Rows:
    """The files clusters.*.npy, whose rows are what spikes.clusters counts, from 0."""
    rows: Rows = {name: {} for name in units}
    for path in sorted(folder.glob("clusters.*.npy")):
        with contextlib.suppress(FileError):  # a pickle, without which the spikes are still usable
            cells = np.atleast_1d(array_in(path).squeeze()) if "waveform" not in path.name else ()
            for name, row in rows.items():
                if 0 <= int(name) < len(cells):
                    row[path.name.split(".")[1]] = cells[int(name)]
    return rows


def _times_files(path: Path) -> list[Path]:
    if path.is_dir():  # or a session, with a folder for each probe
        patterns = ("*spikes.times*", "*/*spikes.times*", "alf/**/*spikes.times*")
        matches = (
            sorted(f for f in path.glob(pattern) if _NAME.fullmatch(f.name)) for pattern in patterns
        )
        return next(filter(None, matches), [])
    if not (match := _NAME.fullmatch(path.name)):
        return []
    return [path] if match[2] == "times" else _beside(path, "times")[:1]


def _labels(times: Path) -> Path | None:
    return next(iter(_beside(times, "clusters") + _beside(times, "templates")), None)


def _beside(path: Path, attribute: str) -> list[Path]:
    """The files of another attribute. Each has a UUID of its own, but shares its probe's name."""

    def fields(file: Path) -> tuple[str, ...]:
        match = _NAME.fullmatch(file.name)
        return (*match.groups()[:2], re.sub(r"\.[0-9a-f-]{36}", "", match[3])) if match else ()

    wanted = fields(path)
    beside = sorted(path.parent.glob(f"*spikes.{attribute}*"))
    return [file for file in beside if fields(file) == (wanted[0], attribute, wanted[2])]
