"""The filters in an EEGLAB file, which records them only as the commands that ran."""

import re
from pathlib import Path

import h5py
import numpy as np

_CALL = re.compile(r"^[^%\n]*\bpop_(?:eegfiltnew|eegfilt|iirfilt) ?\( ?\w+ ?,(.*)\)", re.MULTILINE)
#: The arguments of these commands, in their order where they are not named.
_ARGUMENTS = ("locutoff", "hicutoff", "filtorder", "revfilt")


def eeglab_corners(path: Path) -> dict[str, float]:
    """The narrowest `highpass` and `lowpass` in Hz, as the edges of the pass band."""
    lows, highs = [], []
    for call in _CALL.findall(_history(path)):
        words = [word.strip(" '\"[]").lower() for word in call.split(",")]
        named = dict(zip(words[::2], words[1::2], strict=False))
        given = (
            named if named.keys() & set(_ARGUMENTS) else dict(zip(_ARGUMENTS, words, strict=False))
        )
        if given.get("revfilt") not in ("1", "true"):  # a notch
            lows += _hertz(given.get("locutoff", ""))
            highs += _hertz(given.get("hicutoff", ""))
    corners = {"highpass": max(lows, default=0), "lowpass": min(highs, default=0)}
    return {kind: hertz for kind, hertz in corners.items() if hertz}


def _hertz(word: str) -> list[float]:
    return [float(word)] if re.fullmatch(r"\d*\.?\d+", word) and float(word) else []


def _history(path: Path) -> str:
    """The fields are those of a structure EEG, or else the file's variables."""
    import scipy.io

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            codes = np.asarray(file.get("EEG", file).get("history", ()))
        return codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
    content = scipy.io.loadmat(path, variable_names=("EEG", "history"), simplify_cells=True)
    return "\n".join(map(str, np.ravel(content.get("EEG", content).get("history", ()))))
