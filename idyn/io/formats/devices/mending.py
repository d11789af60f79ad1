"""What Neo's readers get wrong, or cannot do without, in some vendors' files."""

import os
import re
import shutil
import struct
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.errors import FileError, listing
from ....core.base.note import Note

_ABF_BLOCK = 512
_ABF_TAG = np.dtype([("time", "<i4"), ("comment", "S56"), ("type", "<i2"), ("number", "<i2")])
#: Axon's mode of sweeps that all have one length.
_EPISODIC = 5
_NEURALYNX_HEADER = 2**14
#: What Neo groups the channels of a Spike2 file by.
_SPIKE2_GROUPING = ["sampling_rate", "dtype", "units", "gain", "offset"]


def mend_axon_tags(reader: Any, path: Path) -> None:
    """Neo takes ABF 1's block of tags for a byte, their time for a sample, and their type for a label."""
    info = reader._axon_info
    if info["fFileVersionNumber"] < 2:
        block, count = info["lTagSectionPtr"], info["lNumTagEntries"]
        count = min(count, path.stat().st_size // _ABF_TAG.itemsize)
        tags = np.fromfile(path, _ABF_TAG, max(count, 0), offset=max(block, 0) * _ABF_BLOCK)
        pairs = [(tag["time"], bytes(tag["comment"])) for tag in tags]
    else:
        pairs = [(tag["lTagTime"], tag["sComment"]) for tag in info["listTag"]]
    microseconds = info.get("protocol", info)["fSynchTimeUnit"]
    if microseconds:
        samples = microseconds * 1e-6 * reader.get_signal_sampling_rate(0)
    else:  # the times count the samples of all channels together
        samples = 1 / reader.signal_channels_count(0)
        reader._t_starts = {sweep: start * samples for sweep, start in reader._t_starts.items()}
    reader._raw_ev_timestamps = np.array([time * samples for time, _ in pairs], float)
    reader._ev_labels = np.array([text.decode("latin-1") for _, text in pairs], str)


def axon_joins(reader: Any) -> Sequence[int]:
    """The samples at which sweeps begin in a file without their starts, which Neo takes as one."""
    info, size = reader._axon_info, reader.get_signal_size(0, 0, 0)
    count = info["lActualEpisodes"]
    episodic = info.get("protocol", info)["nOperationMode"] == _EPISODIC
    if not episodic or reader.segment_count(0) > 1 or count < 2 or size % count:
        return ()
    return range(size // count, size, size // count)


def spike2_groups(reader: Any) -> list[str]:
    """Neo's group of each channel. Read as a group, all get the first one's start and length."""
    groups = np.unique(reader.header["signal_channels"][_SPIKE2_GROUPING], return_inverse=True)[1]
    return [f"Signal stream {group}" for group in groups]


def end_blackrock_texts(reader: Any) -> None:
    """Before parsing: Neo would decode the stray bytes that follow the NUL at the end of a name."""
    # A cycle of references would keep the reader from closing its files.
    read_headers, owner = type(reader)._read_nsx_header, weakref.proxy(reader)

    def with_ended_texts(*arguments: Any) -> tuple[Any, Any]:
        basic, channels = read_headers(owner, *arguments)
        channels = np.array(channels)
        for field in {"electrode_label", "units"}.intersection(channels.dtype.names or ()):
            texts = (text.partition(b"\0")[0] for text in channels[field])
            channels[field] = [text.decode(errors="ignore").encode() for text in texts]
        return basic, channels

    reader._read_nsx_header = with_ended_texts


def close_blackrock(reader: Any) -> None:
    """Neo leaves its files open."""
    for file in getattr(reader, "_nsx_fids", {}).values():
        file.close()


def neuralynx_additions(path: Path) -> dict[Path, dict[str, str]]:
    """For the file, or each of a folder's, the entries that Neo needs and its header lacks."""
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    additions: dict[Path, dict[str, str]] = {}
    for number, file in enumerate(sorted(path.iterdir()) if path.is_dir() else [path]):
        suffix = file.suffix.lower()
        if suffix not in (".ncs", ".nse", ".ntt", ".nev") or file.name.startswith("._"):
            continue
        entries = additions[file] = {}
        with file.open("rb") as stream:
            text, record = stream.read(_NEURALYNX_HEADER).decode("latin-1"), stream.read(16)
        if len(record) < 16:
            continue
        try:
            NlxHeader(str(file))
        except OSError:
            entries["TimeCreated"] = "2000/01/01 00:00:00"  # idyn has no use for the date
        if suffix == ".ncs":
            defaults = {
                "SamplingFrequency": str(struct.unpack("<12xI", record)[0]),
                "ADBitVolts": "0.000001",
                "ADChannel": str(number),
                "AcqEntName": re.sub(r"[^!-~]", "_", file.stem),
            }
            entries |= {k: v for k, v in defaults.items() if not re.search(rf"-{k}\s+\S", text)}
            if not re.search("-(NLX_Base_Class_Type|HardwareSubSystemType|FileType)", text):
                entries["HardwareSubSystemType"] = "DigitalLynx"  # whose rate is as stated
            elif entries.keys() == {"AcqEntName"}:
                entries.clear()  # not worth a copy
    return additions if any(additions.values()) else {}


def forget_additions(reader: Any) -> None:
    """Keep the stand-ins out of the table of channels."""
    for stream in reader.raw_annotations["blocks"][0]["segments"][0]["signals"]:
        for key in ("recording_opened", "HardwareSubSystemType"):
            stream["__array_annotations__"].pop(key, None)


def copy_with_additions(additions: dict[Path, dict[str, str]], folder: Path) -> list[Note]:
    """Copy Neuralynx' files into `folder`, under completed headers."""
    for file, entries in additions.items():
        with file.open("rb") as source, (folder / file.name).open("wb") as copy:
            lines = "".join(f"\r\n-{key} {value}" for key, value in entries.items())
            header = source.read(_NEURALYNX_HEADER).rstrip(b"\0") + lines.encode() + b"\r\n"
            copy.write(header[:_NEURALYNX_HEADER].ljust(_NEURALYNX_HEADER, b"\0"))
            shutil.copyfileobj(source, copy)
    unscaled = [file.name for file, entries in additions.items() if "ADBitVolts" in entries]
    text = f"{listing(unscaled)}: the header gives no scale, so the values are not scaled to volts."
    return [Note(text, "values-not-scaled", "info")] if unscaled else []


def link_without_macos_files(original: Path, folder: Path) -> None:
    """On foreign disks, macOS keeps the attributes of `x` in a file `._x`, which Neo takes for data."""
    try:
        ignored = shutil.ignore_patterns("._*")
        shutil.copytree(original, folder, False, ignored, os.symlink, dirs_exist_ok=True)
    except OSError as error:  # Windows lets few users make links
        raise FileError(
            "Its folder has hidden files of macOS, whose names begin with '._'. Delete them."
        ) from error
