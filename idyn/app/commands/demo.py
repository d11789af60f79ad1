"""`idyn demo`: the main job on simulated data, ending in a report."""

import itertools
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from ...core.base.terminal import printable, say
from ...core.recording.sampled import Data
from .. import output

#: Enough to find every known answer, and few enough for a run of seconds.
_N_SAMPLES = 1500


def recording() -> Data:
    """Five processes whose answers are known, and which their names give away."""
    from ...simulate import coupled_logistic_maps, var

    linear = var(np.diag([0.9, 0.6, 0.0]), _N_SAMPLES, seed=1)
    return Data(
        {
            "slow decay": linear.series(0),
            "fast decay": linear.series(1),
            "echo at lag 3": var([0, 0, 0.7], _N_SAMPLES, seed=2).series(0),
            "chaos": coupled_logistic_maps(n_samples=_N_SAMPLES, noise_std=0.05).series(0),
            "white noise": linear.series(2),
        },
        dt=0.01,
    )


def demo(
    path: Annotated[
        Path | None, Option("--output", "-o", help="The report; by default a new idyn_demo.html.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Allow replacing that file.")] = False,
) -> None:
    """Analyse the simulated recording."""
    from ..report.build import report

    names = itertools.chain(["idyn_demo.html"], (f"idyn_demo_{n}.html" for n in itertools.count(2)))
    path = path or next(Path(name) for name in names if overwrite or not Path(name).exists())
    output.check_pages([path], overwrite)
    say("simulating five processes, and measuring their timescales, storage and links.")
    finished = report(recording(), path, title="Five simulated processes", overwrite=overwrite)
    for results in finished.results.values():
        output.show(results)
        print()
    print(f"The report is in {printable(str(path))}. For your own file: idyn report FILE")
