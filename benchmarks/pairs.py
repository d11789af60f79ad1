"""Time quick rows beside their peers in short turns: python benchmarks/pairs.py WORD ...

A shared machine changes its pace every few seconds, by up to a factor of 2. Sides that are timed one
after the other can meet different paces; sides that take short turns meet the same.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
import speed

TURNS = 100

SERVING = """
import os, sys, time
with open({answers}, "w") as answers:
    for _ in sys.stdin:
        count, start = 0, time.perf_counter()
        while time.perf_counter() - start < 0.1:
            run()
            count += 1
        print((time.perf_counter() - start) / count / globals().get("share", 1), file=answers, flush=True)
os._exit(0)  # a JVM would not end
"""


def in_turns(sides, inputs):
    """The mean seconds of each (python, script)'s `run`."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as ending:
        np.savez(Path(name) / "inputs.npz", **inputs)
        servers = [_start(python, script, name, ending) for python, script in sides]
        times = [[turn() for turn in servers] for _ in range(1 + TURNS)][1:]
    return [statistics.fmean(own) for own in zip(*times, strict=True)]


def _start(python, script, folder, ending):
    reading, writing = os.pipe()
    script = f"import numpy\ninputs = dict(numpy.load('inputs.npz'))\n{script}"
    process = subprocess.Popen(
        [python, "-c", script + SERVING.format(answers=writing)],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg", "TMPDIR": folder},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[writing],
        bufsize=0,
    )
    os.close(writing)
    ending.enter_context(process)
    ending.callback(process.kill)
    answers = ending.enter_context(os.fdopen(reading))

    def turn():
        process.stdin.write(b"\n")
        return float(answers.readline())

    return turn


def main():
    peers.install()
    for topic, place, race in speed.races(sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__):
        if not race.peers:
            continue
        here = str(speed.HERE.absolute())
        ours = speed.OURS.format(here=here, topic=topic, place=place, scale=1, n_jobs=-1)
        rivals = [(peers.PYTHON, script) for script in race.peers.values()]
        own, *theirs = in_turns([(sys.executable, ours), *rivals], race.inputs(1))
        best = min(theirs)
        print(f"{race.name}: {speed.shown(own)} against {speed.shown(best)}, {best / own:.1f}x")


if __name__ == "__main__":
    main()
