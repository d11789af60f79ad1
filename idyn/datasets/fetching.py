"""Downloading a public recording, checking it, and keeping it."""

import gzip
import hashlib
import http.client
import io
import os
import posixpath
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas

from ..core.base.errors import FileError, MissingFileError, UnknownNameError, listing, suggestion
from ..core.base.files import PathLike, write_whole
from ..core.base.terminal import say
from .sources import DATASETS, Dataset, File

SERVER = "https://raw.githubusercontent.com"
#: Files that were downloaded by hand go into this subfolder, under their own names.
_BY_HAND = "downloads"
#: A server that is silent for so long counts as out of reach.
_PATIENCE_SECONDS = 30
#: Tables of spikes and of links begin with these columns. Their rows may come in any order.
_UNORDERED = ("unit", "source")


def catalogue() -> pandas.DataFrame:
    """A table of the recordings by name: what each holds, its credit, licence and path in the folder."""
    table = pandas.DataFrame(list(DATASETS.values()), pandas.Index(DATASETS, name="name"))
    paths = [dataset.folder or dataset.files[0].path for dataset in DATASETS.values()]
    return table[["holds", "credit", "licence"]].assign(path=paths)


def fetch(name: str, folder: PathLike | None = None) -> Path:
    """Download a public recording, unless it is there already, and verify its checksum.

    The recordings are not part of idyn, and keep their own licences. Please credit their authors.

    Args:
        name: One of those in `catalogue()`.
        folder: Where the recordings are kept. By default the environment's `IDYN_DATA`, or else
            `idyn_data` in your home folder.

    Returns:
        The path to give to `idyn.read`. For "objects" it is a folder, with a file per neuron.

    Example:
        >>> cases = idyn.read(idyn.datasets.fetch("measles"))  # doctest: +SKIP
    """
    if name not in DATASETS:
        raise UnknownNameError(f"There is no dataset {name!r}. {suggestion(name, DATASETS)}")
    dataset = DATASETS[name]
    root = Path(folder or os.environ.get("IDYN_DATA") or "~/idyn_data").expanduser()
    kept = {f: (root / f.path).read_bytes() for f in dataset.files if (root / f.path).is_file()}
    missing = [file for file in dataset.files if file not in kept]
    originals = _originals(name, missing, root / _BY_HAND)
    try:
        fetched = {file: _converted(file, originals[file.source]) for file in missing}
        is_right = checksum(dataset, kept | fetched) == dataset.checksum
    except ImportError:
        raise
    except Exception:  # each library has its own errors for a damaged file
        is_right = False
    if not is_right:
        raise _not_the_recording(name, list(kept), missing, root)
    for file, content in fetched.items():
        _make_folder((root / file.path).parent)
        write_whole(root / file.path, content, overwrite=True)
    if fetched:
        say(f"{name} is now in {root}. Credit: {dataset.credit}. Licence: {dataset.licence}.")
    return root / (dataset.folder or dataset.files[0].path)


def checksum(dataset: Dataset, contents: Mapping[File, bytes]) -> str:
    """SHA-256 of the files. That of a converted table covers its numbers, not their spelling."""
    digest = hashlib.sha256()
    for file in dataset.files:
        digest.update(_millionths(file, contents[file]) if file.convert else contents[file])
    return digest.hexdigest()


def _originals(name: str, files: Sequence[File], by_hand: Path) -> dict[str, bytes]:
    """The sources' own files, by their addresses."""
    paths = {file.source: by_hand / posixpath.basename(file.source) for file in files}
    contents = {source: path.read_bytes() for source, path in paths.items() if path.is_file()}
    wanted = [source for source in paths if source not in contents]
    try:
        for source in wanted:
            with urllib.request.urlopen(f"{SERVER}/{source}", timeout=_PATIENCE_SECONDS) as answer:
                contents[source] = answer.read()
    except (OSError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        owner, repository, rest = posixpath.dirname(wanted[0]).split("/", 2)
        raise MissingFileError(
            f"Cannot download {name!r}: {getattr(error, 'reason', error)}. On a machine with a "
            f"network, download {listing([paths[source].name for source in wanted])} from "
            f"https://github.com/{owner}/{repository}/tree/{rest} into the folder {by_hand}, and "
            "call this again."
        ) from None
    return contents


def _converted(file: File, original: bytes) -> bytes:
    if file.convert is None:
        return original
    table = file.convert(io.BytesIO(original))
    layout = {"sep": ","} if _has_header(file) else {"sep": " ", "header": False}
    text = table.to_csv(index=False, float_format=file.number_format, lineterminator="\n", **layout)
    return gzip.compress(text.encode()) if file.path.endswith(".gz") else text.encode()


def _has_header(file: File) -> bool:
    return ".csv" in file.path


def _millionths(file: File, content: bytes) -> bytes:
    opened = io.BytesIO(gzip.decompress(content) if file.path.endswith(".gz") else content)
    if _has_header(file):
        table = pandas.read_csv(opened, dtype=object)  # pandas' own parser rounds the last bit
        table = table.loc[:, [not cell.isalpha() for cell in table.iloc[0]]]
    else:
        table = pandas.DataFrame(np.loadtxt(opened, comments="%", encoding="latin-1"))
    rows = np.rint(1e6 * table.to_numpy().astype(float)).astype("<i8")
    return (rows[np.lexsort(rows.T)] if table.columns[0] in _UNORDERED else rows).tobytes()


def _not_the_recording(
    name: str, kept: Sequence[File], fetched: Sequence[File], root: Path
) -> FileError:
    here = [root / file.path for file in kept]
    here += [root / _BY_HAND / posixpath.basename(file.source) for file in fetched]
    if suspects := [str(path) for path in here if path.exists()]:
        remedy = f"Delete {listing(suspects, 3)}, and fetch it again."
    else:
        remedy = "Its source has changed, or a proxy answered in its place. Nothing was kept."
    return FileError(f"The dataset {name!r} does not match its checksum. {remedy}")


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot make the folder {path}: {error.strerror}. Name another, with the argument "
            "folder or the environment variable IDYN_DATA."
        ) from None
