"""The sizes that EEG headers claim, checked against the file before MNE allocates them."""

import re
import struct
from pathlib import Path

from ...parsed import parsing
from ..source import Source, require_bytes

#: The bytes of a sample, by GDF's code for its type.
_GDF_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
#: The length of the header and the number of channels.
_BCI2000 = re.compile(rb".{0,20}HeaderLen= *(\d+) +SourceCh= *(\d+)")


def check_claims(source: Source, suffix: str, path: Path) -> None:
    """Refuse a file, in the format that `suffix` stands for, which is smaller than it says."""
    with parsing(f"a {suffix} file"):
        if suffix == ".gdf":
            _check_gdf(source)
        elif suffix in (".fif", ".fif.gz"):
            _check_fif(source)
        elif suffix in (".vhdr", ".ahdr"):
            _check_brainvision(path)
        elif claim := _BCI2000.match(source.head):
            require_bytes(int(claim[1]) + 2 * int(claim[2]), source.size)
        elif suffix == ".cnt" and source.head.startswith(b"Version"):
            (n_channels,) = struct.unpack_from("<H", source.head, 370)
            require_bytes(900 + 75 * n_channels, source.size)


def _check_gdf(source: Source) -> None:
    old = float(source.head[4:8]) < 1.9
    n_records, n_signals = struct.unpack_from("<q8xI" if old else "<q8xH", source.head, 236)
    require_bytes(256 * (n_signals + 1), source.size)
    source.file.seek(256 + 216 * n_signals)
    fields = struct.unpack(f"<{2 * n_signals}i", source.file.read(8 * n_signals))
    pairs = zip(fields[:n_signals], fields[n_signals:], strict=True)
    record = sum(abs(count) * _GDF_BYTES.get(kind, 1) for count, kind in pairs)
    require_bytes(256 * (n_signals + 1) + record * max(n_records, 1), source.size)


def _check_fif(source: Source) -> None:
    """Each tag says its size, and where the next one is unless that follows."""
    offset, size = 0, source.size
    while offset + 16 <= size:
        source.file.seek(offset)
        length, following = struct.unpack(">8xIi", source.file.read(16))
        require_bytes(offset + 16 + length, size)
        if following and following <= offset:
            return
        offset = following or offset + 16 + length


def _check_brainvision(header: Path) -> None:
    text = header.read_text("latin-1")
    fields = dict(re.findall(r"(?m)^(DataFile|NumberOfChannels|DataPoints)=(.*?)\s*$", text))
    require_bytes(4 * int(fields.get("NumberOfChannels", 0)), len(text))  # each has a line
    if (values := header.parent / fields.get("DataFile", "")).is_file():
        count = int(fields.get("NumberOfChannels", 0)) * int(fields.get("DataPoints", 0))
        require_bytes(2 * count, values.stat().st_size)
