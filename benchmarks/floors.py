"""How far each main kernel is from the least that its method must do: python benchmarks/floors.py

Everything runs on one thread, and each time is the least of three.
"""

import timeit

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from races import history, storage, timescale
from scipy import fft
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import idyn
from idyn.core.inference.nulls.gaussian import SignFlips
from idyn.history.windows import grid
from idyn.history.windows.symbols import count_symbols
from idyn.history.windows.train import Train
from idyn.transfer.sampled.products import Blocks, Columns, in_panels
from idyn.transfer.sampled.span import Span


def seconds(work):
    work()
    return min(timeit.repeat(work, number=1, repeat=3))


@numba.njit
def count_near(values, centres):
    count = np.int32(0)
    for centre in centres:
        for i in range(len(values)):
            count = np.int32(count + np.int32(abs(values[i] - centre) < np.float32(0.5)))
    return count


@numba.njit
def add_ones(indices, counts):
    for index in indices:
        counts[np.uint64(index)] += 1


def kraskov():
    """Every point within the k-th distance in the condition must be compared in var1, once."""
    given = storage.triple(10_000, storage.N_SURROGATES)(1)
    points = np.hstack([given["x"][given["orders"][0]], given["y"], given["z"]])
    radius = KDTree(points).query(points, 5, p=np.inf)[0][:, -1]
    near = KDTree(given["z"]).query_ball_point(given["z"], radius, return_length=True)
    floor = near.sum() * storage.N_SURROGATES * seconds_per_comparison()
    return seconds(storage.surrogates(given, 1)), floor, "its comparisons, in a bare vector loop"


def short_kraskov():
    """Without a condition, the search must compare every point within that distance in var2."""
    given = storage.triple(500, 5000)(1)
    given["z"] = given["z"][:, :0]
    points = np.hstack([given["x"][given["orders"][0]], given["y"]])
    radius = KDTree(points).query(points, 5, p=np.inf)[0][:, -1]
    near = KDTree(given["y"]).query_ball_point(given["y"], radius, return_length=True)
    floor = near.sum() * len(given["orders"]) * seconds_per_comparison()
    return seconds(storage.surrogates(given, 1)), floor, "the same"


def seconds_per_comparison():
    values = np.random.default_rng(0).normal(size=4096).astype(np.float32)
    return seconds(lambda: count_near(values, values)) / len(values) ** 2


def regression():
    given = timescale.ONE_LONG(1)
    run = timescale.ours(method="ts", steps=(1, 2500), n_perm=0, numboot=0)(given, 1)
    floor = seconds(lambda: fft.irfft(fft.rfft(given["trials"])))
    return seconds(run), floor, "one FFT pair of the data"


def embedding():
    """Each spike crosses every edge of every embedding's bins."""
    given = history.single_unit(1)
    crossings = len(given["times"]) * int((given["embeddings"][:, 1] + 2).sum())
    symbols = np.random.default_rng(0).integers(64, size=1_000_000)
    floor = crossings * seconds(lambda: np.bincount(symbols)) / len(symbols)
    run = history.ours(n_perm=0)(given, 1)
    return seconds(run), floor, "one counter increment per spike crossing"


def bit_planes():
    """Each spike changes two words in the plane of each past bin."""
    train = Train.of([timescale.bursting_units(3).spike_times(2)], 0.005)
    embeddings = grid.embeddings_of(idyn.HistorySettings())
    words = np.random.default_rng(0).integers(train.n_steps // 64, size=1_000_000)
    per_change = seconds(lambda: add_ones(words, np.zeros(train.n_steps // 64, int))) / len(words)
    floor = 2 * len(train.ticks) * embeddings[:, 1].sum() * per_change
    ours = seconds(lambda: count_symbols(train, embeddings))
    return ours, floor, "two additions per spike and past bin"


def random_tables():
    """Each surrogate of a binary candidate needs one draw for each stratum."""
    spikes = storage.busiest_units(1)["values"][0, :, 0].astype(np.uint8)
    present, past, candidates = np.hsplit(sliding_window_view(spikes, 11)[:, ::-1], [1, 6])
    estimator, rng = idyn.get_estimator("DiscreteCMI"), np.random.default_rng(0)
    null = estimator.null_sampler(candidates, present, past, np.zeros(len(past), int))
    floor = seconds(lambda: rng.random((5000, 5, 2**5)))
    return seconds(lambda: null.draw(5000, rng)), floor, "one random number per stratum"


def network_round():
    """A round must read every process once. It multiplies five lags by the residual and a new variable."""
    series = np.random.default_rng(0).normal(size=(1000, 10_005))
    panels, ones = in_panels(series), np.ones(10_000)
    columns = Columns(panels, 5, np.repeat(np.arange(1000), 5), np.tile(np.arange(1, 6), 1000))
    blocks = Blocks.of(np.arange(len(ones)) * 256 // len(ones), None)
    fit, squares = Span(series.ravel(), ones, 5).fit([4]), columns.sums(ones, True)
    floor = seconds(lambda: np.ones(10_005) @ panels)
    ours = seconds(lambda: columns.partial_sums(columns.chosen, fit, blocks, {None: squares}))
    return ours, floor, "one read of the recording"


def sign_flips():
    rng = np.random.default_rng(0)
    null = SignFlips(rng.normal(size=(256, 5000)) / 1e3, False, 1e-4)
    signs, sums = np.ones((500, 256), np.float32), np.ones((256, 5000), np.float32)
    return seconds(lambda: null.draw(500, rng)), seconds(lambda: signs @ sums), "one matrix product"


if __name__ == "__main__":
    threadpool_limits(1)
    print("| Work | idyn | Floor | What the floor is | Ratio |\n" + "| --- " * 5 + "|")
    kernels = {
        "KSG, 256 surrogates at N = 10,000": kraskov,
        "KSG, 5,000 surrogates at N = 500, without a condition": short_kraskov,
        "Timescale, 1e6 samples, with the fit": regression,
        "History, default grid, with the estimates": embedding,
        "History, the default grid's counts for 26,000 spikes": bit_planes,
        "Discrete null, 5,000 surrogates of 5 lags given 5": random_tables,
        "Gaussian network, one round on 1,000 nodes x 10,000 samples": network_round,
        "Its 500 sign flips of 5,000 candidates": sign_flips,
    }
    for name, kernel in kernels.items():
        ours, floor, what = kernel()
        times = f"{1e3 * ours:.0f} ms | {1e3 * floor:.0f} ms"
        print(f"| {name} | {times} | {what} | {ours / floor:.1f}x |")
