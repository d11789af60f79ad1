import itertools
import math

import numpy as np
import pytest

import idyn
from idyn.pid.decomposition.lattice import lattice
from idyn.pid.decomposition.tables import row_codes
from idyn_estimators.pid import broja
from idyn_estimators.pid.interior_point import bounds, pose
from support import obvious_pid as obvious
from support import run_peer

ATOMS = ("unq_s1", "unq_s2", "shd_s1_s2", "syn_s1_s2")
DISCRETE = ("TartuPID", "SydneyPID", "SxPID", "WilliamsBeerPID")
X, Y = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


def atoms(name, *variables, **settings):
    result = idyn.get_estimator(name, settings).estimate(*variables)
    return [result[atom] for atom in ATOMS]


@pytest.mark.parametrize(
    ("names", "target", "unique", "shared", "synergy"),
    [
        (("TartuPID", "BrojaPID", "SydneyPID", "WilliamsBeerPID"), X ^ Y, 0, 0, 1),
        (("TartuPID", "SydneyPID", "WilliamsBeerPID"), X & Y, 0, 0.311278, 0.5),
        (("TartuPID", "SydneyPID"), 2 * X + Y, 1, 0, 0),
        (("TartuPID", "SydneyPID"), X + Y, 0, 0.5, 1),
        (("WilliamsBeerPID",), 2 * X + Y, 0, 1, 1),
        (("SxPID",), X ^ Y, 0.584963, -0.584963, 0.415037),
    ],
)
def test_reference_values(names, target, unique, shared, synergy):
    for name in names:
        assert atoms(name, X, Y, target) == pytest.approx(
            [unique, unique, shared, synergy], abs=1e-6
        )


def test_broja_agrees_with_clarabel_on_random_tables():
    rng, estimator = np.random.default_rng(0), idyn.get_estimator("TartuPID")
    for _ in range(400):
        counts = obvious.random_counts(rng)
        result = estimator.estimate(*obvious.rows_of(counts))
        assert [result[a] for a in ATOMS] == pytest.approx(
            obvious.broja(counts / counts.sum()), abs=1e-6
        )
        assert result["duality_gap"] < 1e-7
        assert (result["solver"], result["notes"]) == ("interior point", ())


def test_sixteen_letters_are_solved_to_the_known_optimum():
    # Side by side: a shared bit, a unique bit of each source, and an XOR.
    shared, first_only, second_only, a, b, c, d = np.array(
        list(itertools.product((0, 1), repeat=7))
    ).T
    first, second = (
        shared + 2 * first_only + 4 * a + 8 * c,
        shared + 2 * second_only + 4 * b + 8 * d,
    )
    target = shared + 2 * first_only + 4 * second_only + 8 * (a ^ b)
    assert atoms("TartuPID", first, second, target) == pytest.approx([1, 1, 1, 1], abs=1e-8)
    noise = np.random.default_rng(0).integers(16, size=(3, 10_000))
    assert idyn.get_estimator("TartuPID").estimate(*noise)["duality_gap"] < 1e-9


def test_the_certificate_holds_for_any_point():
    rng = np.random.default_rng(1)
    for _ in range(50):
        p = obvious.random_counts(rng)
        p = p / p.sum()
        problem = pose(p.sum(axis=1), p.sum(axis=0))
        q, potentials = rng.random(len(problem.left)) / 9, rng.normal(size=len(problem.marginals))
        lower, upper = bounds(problem, q, potentials)
        of_target = p.sum(axis=(0, 1))[p.sum(axis=(0, 1)) > 0]
        least = sum(obvious.broja(p)[:3]) * math.log(2) + (of_target * np.log(of_target)).sum()
        assert lower - 1e-7 <= least <= upper + 1e-7
        reached = sum(
            np.bincount(side, q, len(potentials)) for side in (problem.left, problem.right)
        )
        assert reached == pytest.approx(problem.marginals, abs=1e-12)


def test_target_symbols_that_a_resampled_table_lacks_change_nothing():
    states, table = np.array([X, Y], np.int32).T, np.zeros((1, 4, 40), np.int64)
    table[0, range(4), 7 + 32 * (X & Y)] = 1
    for name in DISCRETE:
        result = idyn.get_estimator(name).decompose_resampled(states, table)[0]
        assert result[[0, 1, 3, 2]] == pytest.approx(atoms(name, X, Y, X & Y), abs=1e-6)


def test_clarabel_takes_over_where_the_compiled_solver_misses(monkeypatch):
    monkeypatch.setattr(
        broja, "minimise_each", lambda x, y, _: np.tile([-np.inf, np.inf], (len(x), 1))
    )
    result = idyn.get_estimator("TartuPID").estimate(X, Y, X & Y)
    assert (result["solver"], result["notes"]) == ("Clarabel", ())
    assert result["shd_s1_s2"] == pytest.approx(0.311278, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("TartuPID", {"cone_solver": "clarabel", "solver_args": {"max_iter": 3}}),
        ("SydneyPID", {"max_iters": 3, "num_reps": 1}),
    ],
)
def test_a_solve_that_stops_short_says_by_how_much(name, settings):
    rows = obvious.rows_of(np.random.default_rng(0).integers(1, 30, (3, 3, 3)))
    result = idyn.get_estimator(name, settings).estimate(*rows)
    error = result["unq_s1"] - atoms("TartuPID", *rows)[0]
    assert 1e-7 < error <= result["duality_gap"] + 1e-9
    assert "stopped short" in result["notes"][0]


def test_the_swap_search_nears_the_optimum_from_above():
    rng, errors = np.random.default_rng(2), []
    for _ in range(60):
        rows = obvious.rows_of(obvious.random_counts(rng))
        result = idyn.get_estimator("SydneyPID").estimate(*rows)
        errors.append(result["unq_s1"] - atoms("TartuPID", *rows)[0])
        assert -1e-9 < errors[-1] <= result["duality_gap"] + 1e-9
    # About one table in 400 ends further off. At that rate, two of 60 do so in 1 % of the seeds.
    assert np.count_nonzero(np.array(errors) > 1e-3) <= 1
    assert np.quantile(errors, 0.9) < 1e-6


@pytest.mark.parametrize(("n", "count"), [(2, 4), (3, 18), (4, 166), (5, 7579)])
def test_the_lattice_has_every_antichain_once(n, count):
    nodes = lattice(n)
    assert len(set(nodes.atoms)) == count
    if n < 5:
        assert set(nodes.atoms) == set(obvious.antichains(n))
    edges = list(nodes.edges())
    assert len(edges) >= count and all(obvious.below(lower, upper) for lower, upper in edges)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_sxpid_and_i_min_match_their_definitions(n):
    rng = np.random.default_rng(n)
    sources = list(rng.integers([[3], [2], [2], [2]][:n], size=(n, 60)) * 7 - 1)
    target = (sources[0] + sources[1] * sources[-1] + rng.integers(2, size=60)) % 3
    result = idyn.get_estimator("SxPID").estimate(sources, target)
    realisations = list(zip(*sources, target, strict=True))
    assert set(result["ptw"]) == set(realisations)
    points = {r: result["ptw"][r] for r in result["ptw"]}
    for realisation, point in points.items():
        expected = obvious.shared_exclusions(sources, target, realisation)
        triples = [(plus, minus, plus - minus) for plus, minus in expected.values()]
        np.testing.assert_allclose([point[atom] for atom in expected], triples, atol=1e-10)
    means = np.mean([list(points[r].values()) for r in realisations], axis=0)
    np.testing.assert_allclose(list(result["avg"].values()), means, atol=1e-10)
    least = idyn.get_estimator("WilliamsBeerPID").estimate(sources, target)["avg"]
    assert {atom: triple[2] for atom, triple in least.items()} == pytest.approx(
        obvious.i_min(sources, target), abs=1e-10
    )


@pytest.mark.parametrize("name", ["SxPID", "WilliamsBeerPID"])
def test_five_sources_give_back_the_information_of_each_set(name):
    n_samples = 70_000  # beyond the table of logarithms
    sources = np.random.default_rng(5).integers(2, size=(5, n_samples))
    target = (sources[0] & sources[1]) ^ (sources[2:].sum(axis=0) > 1)
    result = idyn.get_estimator(name).estimate(sources, target)["avg"]
    for subset in [(1,), (3, 5), (1, 2, 4), (1, 2, 3, 4, 5)]:
        total = sum(triple[2] for atom, triple in result.items() if obvious.below(atom, [subset]))
        assert total == pytest.approx(
            obvious.information(*sources[np.array(subset) - 1], target), abs=1e-9
        )


@pytest.mark.parametrize("name", DISCRETE)
def test_atoms_sum_swap_and_ignore_labels(name):
    rng, slack = np.random.default_rng(3), 1e-3 if name == "SydneyPID" else 1e-9
    for _ in range(25):
        x, y, t = obvious.rows_of(obvious.random_counts(rng, 3))
        first_only, second_only, shared, synergy = result = atoms(name, x, y, t)
        assert sum(result) == pytest.approx(obvious.information(x, y, t), abs=1e-10)
        assert first_only + shared == pytest.approx(obvious.information(x, t), abs=1e-10)
        assert atoms(name, y, x, t) == pytest.approx(
            [second_only, first_only, shared, synergy], abs=slack
        )
        assert atoms(name, 700 - 1e9 * x, np.array(list("abc"))[y], t * -1.0) == result


def test_all_forms_of_the_arguments_agree():
    estimate = idyn.get_estimator("SxPID").estimate
    x, y, t = np.tile([X, Y, X & ~Y & 1], 2)
    forms = [
        estimate(s1=x, s2=y, t=t),
        estimate([x, y], t),
        estimate(sources=(list(x), y[:, None] > 0), t=t),
        estimate(np.array([x, y]), t=t),
        estimate(np.array([x, y]).T, t),
    ]
    assert all(form["avg"] == estimate(x, y, t)["avg"] for form in forms)
    assert ((0, 1), 0, 0) in estimate(np.array([x, y]).T, x, t)["ptw"]


@pytest.mark.parametrize("n_codes", [1, 129, 130, 20_000])
def test_rows_get_equal_codes_just_if_they_are_equal(n_codes):
    labels = np.random.default_rng(0).integers(n_codes, size=40_000)
    columns = np.array(
        [labels % 7 * np.where(np.arange(40_000) % 2, -1.0, 1.0) * 0, labels // 7, labels % 7]
    )
    codes, firsts = row_codes(columns.view(np.uint64))
    assert np.array_equal(firsts, np.sort(np.unique(labels, return_index=True)[1]))
    assert np.array_equal(labels[firsts][codes], labels)


@pytest.mark.parametrize("odd", [0, 1, 63, 64, 4096, -1, 0.5, 1e300, np.inf])
@pytest.mark.parametrize("n_columns", [1, 2, 12, 13])
def test_small_whole_numbers_and_others_get_codes_alike(odd, n_columns):
    columns = np.random.default_rng(0).integers(2, size=(n_columns, 300)).astype(float)
    columns[-1, ::7] = odd
    codes = {}
    expected = [codes.setdefault(tuple(row), len(codes)) for row in columns.T]
    assert row_codes(columns.view(np.uint64))[0].tolist() == expected


def test_rows_whose_hashes_clash_stay_apart():
    def mixed(key):
        return (key ^ key >> 32) * 0x9E3779B97F4A7C15 % 2**64

    bits = np.array([[1, 2, 1], [5, mixed(1) ^ mixed(2) ^ 5, 5]], np.uint64)
    assert row_codes(bits)[0].tolist() == [0, 1, 0]


def test_gaussian_mmi_matches_its_closed_form():
    # Exactly white scores, so that the sample has the model's covariances.
    white = np.linalg.qr(
        np.column_stack([np.ones(50), np.random.default_rng(0).normal(size=(50, 3))])
    )[0]
    x, y, noise = white[:, 1:].T
    stronger, weaker, whole = 0.5 * np.log2([6 / 2, 6 / 5, 6 / 1])
    expected = [stronger - weaker, 0, weaker, whole - stronger]
    assert atoms("GaussianPID", x, y, 2 * x + y + noise) == pytest.approx(expected)
    assert atoms("GaussianPID", x * 1e-13, y + 1e3, 2 * x + y + noise) == pytest.approx(expected)
    assert atoms("GaussianPID", x, x, x + noise) == pytest.approx([0, 0, 0.5, 0], abs=1e-9)
    assert atoms("GaussianPID", x, 0 * y, x + noise) == pytest.approx([0.5, 0, 0, 0], abs=1e-9)
    assert "infinite" in idyn.get_estimator("GaussianPID").estimate(x, y, x + y)["notes"][0]


@pytest.mark.parametrize(
    ("name", "settings", "variables", "words"),
    [
        ("TartuPID", {}, (X, Y, X[:3]), "same number of rows"),
        ("TartuPID", {}, (X, Y), "Call estimate"),
        ("TartuPID", {}, ([X, Y, X], Y), "takes 2 sources"),
        ("SxPID", {}, ([X] * 6, Y), "2 to 5 sources"),
        ("SxPID", {}, (X, Y, [0, 1, np.nan, 1]), "NaN"),
        ("SydneyPID", {"alph_t": 2}, (X, Y, X + Y), "alph_t is 2"),
        (
            "TartuPID",
            {},
            np.random.default_rng(0).random((3, 99)),
            "discretise_method.*GaussianPID",
        ),
        (
            "TartuPID",
            {"cone_solver": "clarabel", "solver_args": {"x": 1}},
            (X, Y, X),
            "solver_args",
        ),
        ("GaussianPID", {}, (X, Y, X), "needs 5 rows"),
    ],
)
def test_bad_arguments_are_explained(name, settings, variables, words):
    with pytest.raises(idyn.IdynError, match=words):
        idyn.get_estimator(name, settings).estimate(*variables)


PEER = """
import numpy as np
from idtxl.estimators_multivariate_pid import SxPID
from idtxl.estimators_pid import TartuPID

result = {"broja": [], "sx": []}
for rows in inputs["pairs"]:
    found = TartuPID({}).estimate(*np.array(rows))
    result["broja"].append([found[atom] for atom in inputs["atoms"]])
for rows in map(np.array, inputs["sets"]):
    found = SxPID({}).estimate(list(rows[:-1]), rows[-1])
    result["sx"].append([list(found["avg"].items()), list(found["ptw"][tuple(rows[:, 0])].items())])
"""


def test_idtxl_agrees(tmp_path):
    rng = np.random.default_rng(4)
    pairs = [obvious.rows_of(obvious.random_counts(rng)) for _ in range(40)]
    sets = [*pairs[:10], *rng.integers(3, size=(3, 4, 80)), rng.integers(2, size=(5, 9))]
    peer = run_peer(PEER, tmp_path, pairs=pairs, sets=sets, atoms=ATOMS)
    np.testing.assert_allclose(
        [atoms("TartuPID", *r) for r in pairs], peer["broja"], atol=1e-5, rtol=0
    )
    for rows, theirs in zip(sets, peer["sx"], strict=True):
        result = idyn.get_estimator("SxPID").estimate(list(rows[:-1]), rows[-1])
        for ours, items in zip(
            (result["avg"], result["ptw"][tuple(rows[:, 0])]), theirs, strict=True
        ):
            assert list(ours) == [tuple(map(tuple, atom)) for atom, _ in items]
            np.testing.assert_allclose(
                list(ours.values()), [v for _, v in items], atol=1e-9, rtol=0
            )
