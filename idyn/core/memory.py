"""Refusing work that cannot fit, before anything is allocated."""

import sys
from pathlib import Path

from .errors import TooLargeError

_ALWAYS_FITS = 32 * 2**20
_CGROUP_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `n_bytes` are free. `remedy` names the setting to change."""
    if n_bytes <= _ALWAYS_FITS:
        return
    free = _free_bytes()
    if not n_bytes <= free:
        raise TooLargeError(
            f"{what} would need {_size(n_bytes)} of memory, and {_size(free)} is free. {remedy}"
        )


def _free_bytes() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - taken)
        limits += [cap - used.rss for cap in _cgroup_caps()]
    return max(0, min(limits))


def _cgroup_caps() -> list[int]:
    """The memory limits of containers and batch jobs, which may sit on any parent group."""
    root = Path("/sys/fs/cgroup")
    try:
        own = Path(Path("/proc/self/cgroup").read_text().strip().rpartition(":/")[2])
        files = [root / group / name for group in (own, *own.parents) for name in _CGROUP_LIMITS]
        texts = [file.read_text().strip() for file in files if file.exists()]
    except OSError:
        return []
    return [int(text) for text in texts if text.isdigit()]


def _size(n_bytes: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if n_bytes >= scale:
            return f"{n_bytes / scale:.3g} {unit}"
    return f"{n_bytes / 1e6:.3g} MB"
