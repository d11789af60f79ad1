"""Finding a response that is locked to the start of the trials."""

import numpy as np

from ..base.arrays import Array

#: The trials' time is cut into this many blocks, so that a slow process' chance likeness counts as
#: the few cases that it is.
_BLOCKS = 16
#: A response is clear if the blocks' mean is this many standard errors above 0; or, for a brief one, if
#: a block is this many times the upper quartile of all.
_CLEAR, _CLEAR_BLOCK = 3, 12
#: A response with less than this share of the variance is harmless.
_NOTABLE = 0.02


def repeats_in_trials(values: Array, times: Array) -> bool:
    """Whether samples at the same time in different trials are clearly alike."""
    centred, times = values - values.sum() / len(values), times - times.min()
    sizes = np.bincount(times)
    products = (np.bincount(times, centred) ** 2 - np.bincount(times, centred**2))[sizes > 0]
    if not (n_pairs := sizes @ (sizes - 1.0)):
        return False
    if not products.sum() / n_pairs > _NOTABLE * (centred @ centred) / len(centred):
        return False
    blocks = np.bincount(np.arange(len(products)) * _BLOCKS // len(products), products, _BLOCKS)
    is_lasting = blocks.mean() > _CLEAR * blocks.std(ddof=1) / np.sqrt(_BLOCKS)
    return bool(is_lasting or blocks.max() > _CLEAR_BLOCK * np.quantile(np.abs(blocks), 0.75))
