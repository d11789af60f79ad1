"""What the tests share: the optional public recordings and the peers' environment."""

import importlib.util
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("IDYN_SHARED", ROOT.parent / "shared"))
PEERS = Path(os.environ.get("IDYN_PEERS", ROOT / ".peers"))
QUIET = {"verbose": False}


def for_most_seeds(check):
    """Run `check(seed)`, whose assertions fail by chance in a few percent of runs, on 5 seeds.

    It must pass on 3. At a chance of 5 %, that fails once in 1,000.
    """
    passes, failures = 0, []
    for seed in range(5):
        try:
            check(seed)
            passes += 1
        except AssertionError as failure:
            failures.append(failure)
        if passes == 3:
            return
    raise failures[0]


def _missing(what):
    if os.environ.get("IDYN_REQUIRE_ALL"):  # CI: a skip would hide a broken set-up
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def shared(name):
    """The path of a public recording; skips the test if it is absent."""
    path = SHARED / "data" / name
    if not SHARED.exists():  # they cannot be installed, so CI skips too
        pytest.skip(f"needs the public recordings in {SHARED}")
    if not path.exists():
        _missing(path)
    return path


def failing_case(name):
    """The path of one of the small files that were once misread; skips the test if it is absent."""
    return shared(f"../cases/files/{name}")


def peer_python():
    """The interpreter that has IDTxl, mrestimator and ennemi; skips the test if it is absent."""
    python = PEERS / "bin" / "python"
    if not python.exists():
        _missing("the peers (python benchmarks/peers.py)")
    return python


def jidt_jar():
    """The path of JIDT's jar; skips the test if it, Java or jpype is absent."""
    jar = os.environ.get("IDYN_JIDT_JAR") or next(
        PEERS.glob("lib/*/*/idtxl/infodynamics.jar"), None
    )
    if not (jar and shutil.which("java") and importlib.util.find_spec("jpype")):
        _missing("Java, jpype1 and JIDT's jar (python benchmarks/peers.py)")
    return str(jar)


def chromium():
    """The browser's path; skips the test if there is none."""
    found = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    return found or _missing("Chromium")


def run_peer(script, folder, **inputs):
    """Run `script` among the peers. It finds `inputs`, and leaves its answer in `result`."""
    (folder / "peer_in.json").write_text(json.dumps(inputs, default=lambda a: a.tolist()))
    if "import mrestimator" in script:  # it would spend most of the test compiling
        script = f"import sys\nsys.modules['numba'] = None\n{script}"
    (folder / "peer.py").write_text(
        "import json, os\ninputs = json.load(open('peer_in.json'))\n"
        + script
        + "\nwith open('peer_out.json', 'w') as file:"
        + "\n    json.dump(result, file, default=lambda a: a.tolist())\nos._exit(0)\n"
    )
    done = subprocess.run(  # a timeout ends it with SIGKILL; its JVM ignores anything softer
        [peer_python(), "peer.py"], cwd=folder, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads((folder / "peer_out.json").read_text())


LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": 60}
# Without a dashboard the scheduler still serves its health page, on 8787 unless told otherwise.
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
