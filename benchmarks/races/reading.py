"""Reading a large CSV file, against pandas alone."""

import atexit
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Race

import idyn

PANDAS = """
import io
import pandas

pandas.read_csv(io.StringIO("a,b\\n1,2\\n"))


def run():
    pandas.read_csv(str(inputs["path"]))
"""


def table(scale):
    """A file of 100 MB: a time column and 16 channels."""
    folder = tempfile.mkdtemp(prefix="idyn-reading-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    n_rows = 625_000 * scale
    values = np.random.default_rng(0).normal(size=(n_rows, 16)).round(6)
    frame = pd.DataFrame(values).add_prefix("channel ")
    frame.insert(0, "time_s", np.arange(n_rows) / 1000)
    path = Path(folder) / "recording.csv"
    frame.to_csv(path, index=False)
    return {"path": np.array(str(path))}


def ours(inputs, n_jobs):
    return lambda: idyn.read(str(inputs["path"]))


RACES = [Race("Reading a CSV of 100 MB", table, ours, {"pandas": PANDAS}, must=0.5, grows=False)]
