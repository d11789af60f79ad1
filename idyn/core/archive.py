"""The HDF5 container of results and checkpoints. docs/results-file.md has the layout."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .arrays import Array
from .errors import FileError, MissingFileError
from .files import PathLike, write_whole
from .stored import decode, encode
from .version import VERSION

FORMAT_VERSION = 1


def write_archive(path: PathLike, kind: str, content: Any, overwrite: bool = False) -> None:
    """Store `content`, whole or not at all."""
    arrays: list[Array] = []
    text = json.dumps(encode(content, arrays), allow_nan=False).encode()
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # this layout checks its metadata
        file.attrs["format"] = np.bytes_(f"idyn {kind}")
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["idyn_version"] = np.bytes_(VERSION)
        file.attrs["sha256"] = np.bytes_(_checksum(text, arrays))
        file["content"] = np.frombuffer(text, np.uint8)
        group = file.create_group("arrays")
        for place, array in enumerate(arrays):
            group[str(place)] = array
    write_whole(path, image.getvalue(), overwrite)


def read_archive(path: PathLike, kind: str) -> Any:
    """The content of a file that `write_archive` made."""
    source = Path(path).expanduser()
    if not source.exists():
        raise MissingFileError(f"There is no file {source}. Check the path.")
    if source.is_dir():
        raise FileError(f"{source} is a folder. A checkpoint opens with resume_checkpoint.")
    try:
        with h5py.File(source, "r", locking=False) as file:
            if file.attrs.get("format") != f"idyn {kind}".encode():
                raise FileError(f"{source} is no idyn {kind} file. For recordings use idyn.read.")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise FileError(
                    f"{source} has format version {version}, from a newer idyn; this one reads up "
                    f"to version {FORMAT_VERSION}. Upgrade idyn."
                )
            text = file["content"][()].tobytes()
            group = file["arrays"]
            arrays = [np.asarray(group[str(place)][()]) for place in range(len(group))]
            if file.attrs["sha256"] != _checksum(text, arrays).encode():
                raise ValueError("its checksum does not match")
        return decode(json.loads(text), arrays)
    except FileError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise FileError(
            f"{source} is damaged, or no idyn {kind} file ({error}). Restore it from a copy, or "
            "run the analysis again."
        ) from error


def _checksum(text: bytes, arrays: list[Array]) -> str:
    digest = hashlib.sha256(text)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.hexdigest()
