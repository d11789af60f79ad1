"""Cutting a continuous recording into trials, which a comparison can permute."""

from ..core.recording.internal import split_evenly
from ..core.run.job import Recording


def in_pieces(data: Recording, count: int) -> Recording:
    """Each trial as `count` with equally much observed time. Samples that are left over are dropped."""
    return split_evenly(data, count)
