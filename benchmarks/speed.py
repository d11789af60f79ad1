"""Run the speed tables beside the peers: python benchmarks/speed.py [--no-peers] [WORD ...]

Only rows whose topic or name holds one of the words run. Each measurement has a process of its own.
A time is the median of warm runs: five, more if they take under a second, and fewer if over three.
The machine's pace drifts, so the sides of a ratio take turns, and the median of their turns counts.
"""

import argparse
import importlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers

HERE = Path(__file__).parent
PEER_TIME_LIMIT = 900
TURNS = 3

TIMING = """
import json, os, resource, statistics, time

def peak_memory():  # ru_maxrss would carry the parent's peak over
    with open("/proc/self/status") as status:
        own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024 / 1e6

def report(run, path, share=1):
    times = []
    while sum(times) < (3 if len(times) < 5 else 1):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    with open(path, "w") as file:
        json.dump({"seconds": statistics.median(times) / share, "MB": peak_memory()}, file)
    os._exit(0)  # a JVM would not end
"""

OURS = """
import sys
sys.path.insert(0, {here!r})
from races.{topic} import RACES
run = RACES[{place}].ours(RACES[{place}].inputs({scale}), {n_jobs})
if {scale} == 1:
    if not RACES[{place}].once:
        run()
else:
    RACES[{place}].ours(RACES[{place}].inputs(1), {n_jobs})()
"""


def races(words):
    for path in sorted((HERE / "races").glob("[!_]*.py")):
        for place, race in enumerate(importlib.import_module(f"races.{path.stem}").RACES):
            if not words or any(w.lower() in f"{path.stem} {race.name}".lower() for w in words):
                yield path.stem, place, race


def measure(python, script, inputs=None, time_limit=None):
    """The seconds and the peak memory of the `run` that a script defines; None if it ran out of time."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if inputs is not None:
            np.savez(folder / "inputs.npz", **inputs)
            script = f"import numpy\ninputs = dict(numpy.load('inputs.npz'))\n{script}"
        ending = "\nreport(run, 'measured.json', globals().get('share', 1))"
        (folder / "race.py").write_text(f"{script}\n{TIMING}{ending}")
        environment = os.environ | {"MPLBACKEND": "Agg", "TMPDIR": name}
        try:  # a timeout ends it with SIGKILL
            done = subprocess.run(
                [python, "race.py"],
                cwd=folder,
                env=environment,
                capture_output=True,
                timeout=time_limit,
            )
        except subprocess.TimeoutExpired:
            return None
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace")[-3000:])
        return json.loads((folder / "measured.json").read_text())


def shown(seconds):
    if seconds >= 600:
        return f"{seconds / 60:.3g} min"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def median_of(turns):
    return sorted(turns, key=lambda turn: turn["seconds"])[len(turns) // 2]


def row(topic, place, race, options):
    def ours(scale=1, n_jobs=-1):
        script = OURS.format(
            here=str(HERE.absolute()), topic=topic, place=place, scale=scale, n_jobs=n_jobs
        )
        return measure(sys.executable, script)

    rivals = {} if options.no_peers else race.peers
    measures_cores = race.grows and not options.brief
    turns, theirs = {"all": [], "one": []}, {name: [] for name in rivals}
    for turn in range(TURNS if rivals or race.cores else 1):
        turns["all"].append(ours())
        if measures_cores and (race.cores or not turn):
            turns["one"].append(ours(n_jobs=1))
        for name, times in theirs.items():
            if not times or times[0] < 1:  # a long run evens the drift out by itself
                found = measure(peers.PYTHON, rivals[name], race.inputs(1), PEER_TIME_LIMIT)
                times.append(found["seconds"] if found else PEER_TIME_LIMIT)
    own = median_of(turns["all"])
    seconds = {name: statistics.median(times) for name, times in theirs.items()}
    against = ", ".join(
        f"{name} {'over ' * (s == PEER_TIME_LIMIT)}{shown(s)}" for name, s in seconds.items()
    )
    ratio = min(seconds.values()) / own["seconds"] if seconds else None
    targets = []
    for target in (race.must, race.aim):
        if target is None or (race.peers and ratio is None):
            targets.append("")
        elif race.peers:
            targets.append(f"{target:,g}x" + " (missed)" * (ratio < target))
        else:
            targets.append(shown(target) + " (missed)" * (own["seconds"] > target))
    cores = growth = ""
    if measures_cores:
        gain, large = median_of(turns["one"])["seconds"] / own["seconds"], ours(scale=10)
        cores = f"{gain:.2f}x" + " (missed)" * (gain < race.cores)
        growth = f"{large['seconds'] / own['seconds']:.1f}x, {large['MB']:.0f} MB"
    times = "" if ratio is None else f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.2g}x"
    return [
        race.name,
        shown(own["seconds"]),
        against,
        times,
        *targets,
        f"{own['MB']:.0f} MB",
        cores,
        growth,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--no-peers", action="store_true", help="time idyn alone")
    parser.add_argument(
        "--brief", action="store_true", help="skip one core, and ten times the size"
    )
    options = parser.parse_args()
    if not options.no_peers:
        peers.install()
    header = "Work | idyn | Peer | Ratio | Must | Aim | Peak memory | All cores against one | At 10x the size"
    print(f"| {header} |\n" + "| --- " * 9 + "|")
    for topic, place, race in races(options.words):
        print(f"| {' | '.join(row(topic, place, race, options))} |", flush=True)


if __name__ == "__main__":
    main()
