"""Writing files whole or not at all."""

import contextlib
import os
import re
import secrets
import zlib
from pathlib import Path

from .errors import ExistingFileError, FileError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, overwrite: bool = False) -> Path:
    """Raise now if `write_whole` would refuse `path` later."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise FileError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise ExistingFileError(
            f"{target} exists. Choose another name, or allow replacing it with overwrite=True "
            "(--overwrite on the command line)."
        )
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {target}: make the folder {target.parent} first.")
    return target


def write_whole(path: PathLike, content: bytes, overwrite: bool = False) -> Path:
    """Write beside the target and rename, so that a crash leaves the old file or the new one."""
    target = check_writable(path, overwrite)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise FileError(
            f"Cannot write {target}: {error.strerror or error}. Nothing there was changed. "
            "Free some space or choose another place."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return target


def file_name_part(name: str) -> str:
    """A user's name as part of a file name: never a path, and distinct for distinct names."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]  # several fit a file name's 255 bytes
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts trial2 before trial10."""
    runs = re.findall(r"([0-9]{1,30})|([^0-9]+)", name.casefold())
    return [(int(digits) if digits else -1, text) for digits, text in runs]
