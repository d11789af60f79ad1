import itertools

import numpy as np
import pytest

import idyn
from idyn.core.settings.registry import estimator_class
from idyn.testing import check_estimator
from idyn_estimators.cmi.gaussian import GaussianCMI

GAUSSIAN = GaussianCMI()


@pytest.mark.parametrize("name", sorted({estimator_class(n).name for n in idyn.list_estimators()}))
def test_our_estimators_keep_the_contract(name):
    check_estimator(name)


def plain(estimate):
    return type("Plain", (), {"estimate": staticmethod(estimate)})


def scribbling(x, y, z=None):
    x *= 2
    return GAUSSIAN.estimate(x, y, z)


class WrongBatch(GaussianCMI):
    def estimate_surrogates(self, *arguments):
        return 2 * super().estimate_surrogates(*arguments)


class WrongScreen(GaussianCMI):
    def surrogate_batches(self, *arguments):
        return lambda orders, cutoff: np.full((len(orders), 2), cutoff - 1)


class SpoiltByGaps(GaussianCMI):
    def prepare(self, series, rng):
        return np.where(np.isnan(series), np.nan, series > np.median(series))


class LosingGaps(GaussianCMI):
    def prepare(self, series, rng):
        return np.nan_to_num(series)


def filling_gaps(trials, steps):
    filled = np.nan_to_num(trials - np.nanmean(trials))
    return np.array([np.mean(filled[:, k:] * filled[:, :-k]) for k in steps]) / filled.var()


CALLS = itertools.count()


@pytest.mark.parametrize(
    ("estimator", "kind", "rule"),
    [
        (type("Empty", (), {}), None, "needs `estimate`"),
        (plain(lambda x, y, z=None: 0.0), None, "must share information"),
        (plain(lambda x, y, z=None: 1.0), None, "independent"),
        (plain(lambda x, y, z=None: np.nan), None, "finite"),
        (plain(lambda x, y, z=None: "much"), None, "finite"),
        (plain(lambda x, y, z=None: GAUSSIAN.estimate(x, y)), None, "common cause"),
        (plain(lambda x, y, z=None: next(CALLS)), None, "equal calls"),
        (plain(scribbling), None, "change its arguments"),
        (WrongBatch, None, "estimate_surrogates"),
        (WrongScreen, None, "surrogate_batches"),
        (SpoiltByGaps, None, "gaps must not spoil"),
        (LosingGaps, None, "keep the gaps"),
        (plain(filling_gaps), "timescale", "gaps must only drop"),
        (plain(lambda trials, steps: 0.5**steps), "timescale", "slopes m"),
        (plain(lambda symbols, counts, n_bins, rng: 0.2), "history", "explained share"),
        (
            plain(
                lambda s1, s2, t: dict.fromkeys(["unq_s1", "unq_s2", "shd_s1_s2", "syn_s1_s2"], 1)
            ),
            "pid",
            "sum to",
        ),
    ],
)
def test_a_broken_estimator_is_told_its_rule(estimator, kind, rule):
    with pytest.raises(AssertionError, match=rule):
        check_estimator(estimator, kind=kind)
