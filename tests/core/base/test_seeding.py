"""Looking up a seed's state, or an order that was drawn from it, changes no random number."""

import hashlib
import pickle

import numpy as np

from idyn.core.base.seeding import generator_for
from idyn.core.inference.nulls.shuffle import shared_orders, shuffled_within


def test_a_generator_is_numpys_own_each_time():
    seed = int.from_bytes(hashlib.sha256(b"words").digest()[:16])
    for _ in range(2):
        ours, plain = generator_for("words"), np.random.default_rng(seed)
        assert ours.random() == plain.random()
        for _ in range(2):
            assert ours.spawn(2)[1].random() == plain.spawn(2)[1].random()
        assert pickle.loads(pickle.dumps(ours)).random() == plain.random()


def test_shared_orders_leave_the_generator_as_drawing_them_does():
    for seed in (0, 1, 0):
        ours, plain = np.random.default_rng(seed), np.random.default_rng(seed)
        for count in (5, 5, 9):
            expected = shuffled_within(np.array([0, 12]), count, plain)
            np.testing.assert_array_equal(shared_orders(12, count, ours), expected)
            assert ours.integers(99, dtype=np.int32) == plain.integers(99, dtype=np.int32)
