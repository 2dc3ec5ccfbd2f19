"""Chains against NumPy, SciPy, enumerated paths and textbook formulas."""

import itertools
import json
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

import appl as A
from appl import CDF, IDF, PDF, PGF, SF, ApplError, Mean, Variance, t
from appl.markov import ContinuousChain, MarkovChain

n, p, q, lam, mu = sp.symbols("n p q lam mu")
TOSSES = MarkovChain(
    [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 0, 0, 1]], ["", "H", "HT", "HTH"]
)


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=1e-14)


def floats(values):
    return [float(sp.N(value, 30)) for value in values]


def line(size, up, down):
    return sparse.diags(
        [[down] * (size - 1), [-up, *[-up - down] * (size - 2), -down], [up] * (size - 1)],
        [-1, 0, 1],
        dtype=float,
    )


def ruin(size, win):
    return MarkovChain(
        [
            [int(i == j) if i in (0, size) else {1: win, -1: 1 - win}.get(j - i, 0) for j in range(size + 1)]
            for i in range(size + 1)
        ]
    )


@st.composite
def weights(draw):
    """Those of an irreducible chain."""
    size = draw(st.integers(2, 5))
    entries = draw(st.lists(st.sampled_from([0, 0, 1, 2, 5]), min_size=size**2, max_size=size**2))
    return np.reshape(entries, (size, size)) + np.roll(np.eye(size, dtype=int), 1, axis=1)


@given(weights(), st.integers(0, 9))
def test_random_chains_in_discrete_time(W, steps):
    P = W / W.sum(1, keepdims=True)
    chain, exact = MarkovChain(P), sp.Matrix([[sp.Rational(w, sum(row)) for w in row] for row in W.tolist()])
    law = sp.Matrix([chain.stationary()])
    assert chain.matrix == exact and law * exact == law and sum(law) == 1
    assert floats(chain.stationary(digits=20)) == close(floats(law))
    assert chain.distribution(steps, 1) == list((exact**steps)[1, :])
    T, inner = chain.hitting_time(0, 1), P[1:, 1:]
    N = np.linalg.inv(np.eye(len(inner)) - inner)
    assert floats([Mean(T), Variance(T)]) == close([N[0].sum(), (2 * N @ N - N)[0].sum() - N[0].sum() ** 2])
    wanted = np.linalg.matrix_power(inner, steps)[0].sum()
    assert [float(SF(T, steps)), T.sf(steps), T.sf(np.arange(40))[steps]] == close([wanted] * 3)


@given(weights())
def test_random_chains_in_continuous_time(W):
    Q = W - np.diag(W.sum(1))
    chain = ContinuousChain(Q)
    assert floats(chain.stationary()) == close(linalg.expm(Q * 500.0)[0].tolist(), 1e-9)
    for digits in (None, 15):
        assert floats(chain.distribution(0.7, 1, digits=digits)) == close(linalg.expm(Q * 0.7)[1].tolist())
    assert float(SF(chain.hitting_time(0, 1), 0.7)) == close(linalg.expm(Q[1:, 1:] * 0.7)[0].sum())


@pytest.mark.parametrize(
    "P",
    [
        [[1 - p, p], [q, 1 - q]],
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[0, 1, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 1]],
        [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0, 1]],
    ],
)
def test_a_formula_in_n_holds_from_zero_on(P):
    chain, values = MarkovChain(P), {p: sp.Rational(1, 3), q: sp.Rational(6, 7)}
    formulas, matrix = chain.distribution(n), chain.matrix.subs(values)
    assert not sp.Tuple(*formulas).has(sp.I)
    for steps in range(6):
        assert floats(f.subs(values | {n: steps}) for f in formulas) == close(floats((matrix**steps)[0, :]))


@pytest.mark.parametrize(
    "Q",
    [
        [[-lam, lam, 0], [0, -lam, lam], [lam, 0, -lam]],
        [[-2 * lam, 2 * lam, 0], [mu, -lam - mu, lam], [0, 0, 0]],
    ],
)
def test_a_formula_in_t(Q):
    values, law = {lam: 2, mu: 3}, ContinuousChain(Q).distribution(t)
    wanted = linalg.expm(np.array(sp.Matrix(Q).subs(values), float) / 2)[0]
    assert floats(f.subs(values | {t: sp.S.Half}) for f in law) == close(wanted.tolist())


def test_the_wait_for_a_pattern_by_enumeration():
    W = TOSSES.hitting_time("HTH")
    ends = ["".join(tosses).find("HTH") + 3 for tosses in itertools.product("HT", repeat=11)]
    masses = [sp.Rational(ends.count(k) * (k > 2), 2**11) for k in range(12)]
    assert (
        [PDF(W, k) for k in range(12)]
        == masses
        == sp.Poly(PGF(W).series(t, 0, 12).removeO(), t).all_coeffs()[::-1]
    )
    assert [IDF(W, level) for level in (0, 0.125, 0.126, 0.5, 1)] == [
        3,
        3,
        4,
        next(k for k in range(12) if sum(masses[: k + 1]) >= 0.5),
        sp.oo,
    ]
    assert float(CDF(W + W, 7)) == close(float(masses[3] ** 2 + 2 * masses[3] * masses[4]))
    assert A.Verify(W, replications=50_000, seed=1).passed


def test_hitting_times_with_a_formula_or_an_end():
    pair = MarkovChain([[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0, 1]]).hitting_time(2)
    assert floats(pair._node.law().mass(sp.S(k)) for k in range(1, 9)) == close(
        [sp.fibonacci(k - 1) / 2.0**k for k in range(1, 9)]
    )
    short = MarkovChain([[0, 0.5, 0.5], [0, 0, 1], [0, 0, 1]]).hitting_time([2], {0: 0.5, 2: 0.5})
    assert short.to_list()[:2] == [[sp.S.Half, sp.S.One / 4, sp.S.One / 4], [0, 1, 2]] and IDF(short, 1) == 2


def test_the_gamblers_ruin():
    odds = (1 - p) / p
    assert sp.simplify(ruin(4, p).hitting_probability(4, 1) - (1 - odds) / (1 - odds**4)) == 0
    fair = ruin(40, sp.S.Half)
    assert [fair.hitting_probability(40, start) for start in (0, 10, 40)] == [0, sp.Rational(1, 4), 1]
    assert float(fair.hitting_probability(40, 10, digits=20)) == 0.25
    T = fair.hitting_time([0, 40], 10)
    assert (Mean(T), Variance(T)) == (300, sp.Rational(300 * (10**2 + 30**2 - 2), 3))
    assert T.pmf([9, 10, 11]).tolist() == close([0, 2.0**-10, 0])


def test_a_dense_chain_is_solved_exactly():
    W = np.random.default_rng(1).integers(1, 50, (60, 60))
    W += W.T  # a walk on a graph spends time in proportion to the degrees
    chain = MarkovChain([[Fraction(int(w), int(row.sum())) for w in row] for row in W])
    assert chain.stationary() == [sp.Rational(int(row.sum()), int(W.sum())) for row in W]


def test_large_sparse_chains_keep_the_digits_of_rare_states():
    def ends(size, ratio):
        return [(1 - ratio) / (1 - ratio**size) * ratio**i for i in (0, size - 1)]

    law = ContinuousChain(line(3000, 1, 2)).stationary(digits=15)
    assert floats([law[-1] / ends(3000, sp.S.Half)[1]]) == close([1], 1e-14)
    law = ContinuousChain(sparse.kronsum(line(30, 1, 2), line(30, 3, 2))).stationary(digits=25)
    for found, a, b in zip((law[0], law[-1]), ends(30, sp.S.Half), ends(30, sp.S(3) / 2), strict=True):
        assert abs(found / (a * b) - 1) < 1e-24


def test_very_many_steps():
    assert floats(MarkovChain([[0.9, 0.1], [0.5, 0.5]]).distribution(10**12)) == close([5 / 6, 1 / 6])


def test_the_forms_of_input():
    P, names = [[0.25, 0.75], [1 / 3, 2 / 3]], [(0, 1), "b"]
    for matrix in (np.array(P), sp.Matrix(P), sparse.coo_array(P), pd.DataFrame(P)):
        assert MarkovChain(matrix, names).stationary() == [sp.Rational(4, 13), sp.Rational(9, 13)]
    chain = MarkovChain(P, names)
    for start in ("b", [0, 1], {"b": 1}, pd.Series({"b": 1.0}), sp.Matrix([[0, 1]])):
        assert chain.distribution(1, start) == [sp.Rational(1, 3), sp.Rational(2, 3)]
    assert Mean(chain.hitting_time((0, 1), "b")) == 3 and Mean(chain.hitting_time(["b"], "b")) == 0


def test_storage():
    assert pickle.loads(pickle.dumps(TOSSES)).distribution(3, "H") == TOSSES.distribution(3, "H")
    W = MarkovChain([[1 - p, p], [0, 1]], ["a", "b"]).hitting_time("b")
    assert (
        Mean(A.RV.from_json(W.to_json()).subs({p: 0.25}))
        == 4
        == Mean(pickle.loads(pickle.dumps(W))).subs(p, sp.S.One / 4)
    )
    with pytest.raises(ApplError, match="staying"):
        W.subs({p: 2})
    node = {"tag": "hitting_time", "args": ["W", False, [1, 0], [[[0, -2], [1, 2]], [[1, -4]]]]}
    document = {"format": "appl-rv", "version": 1, "form": "PDF", "nodes": [node]}
    assert Mean(A.RV.from_json(json.dumps(document))) == sp.Rational(3, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: MarkovChain([[1, 0], [0.5, 0.4]], ["a", "b"]),
            r"row 1 \(state 'b'\) of P must add up to 1, got 9/10",
        ),
        (lambda: MarkovChain([[p, q], [0, 1]]), r"row 0 .* p \+ q"),
        (lambda: MarkovChain([[1.5, -0.5], [0, 1]]), "row 0 .* negative"),
        (lambda: MarkovChain([[1, 0], [np.nan, 1]]), "column 0 of row 1"),
        (lambda: ContinuousChain([[-1, 1], [2, -1]]), "row 1 of Q must add up to 0"),
        (lambda: MarkovChain([[1, 0]]), "square"),
        (lambda: MarkovChain([]), "empty"),
        (lambda: MarkovChain(np.eye(2), ["a", "a"]), "'a' comes twice"),
        (lambda: MarkovChain(np.eye(2), ["a"]), "must match"),
        (lambda: ruin(3, p).stationary(), r"2 closed classes, \[0\], \[3\]"),
        (lambda: ruin(3, 0.5).hitting_time(3, 1), r"probability 1/3.* \[0\]"),
        (lambda: ruin(3, p).hitting_probability(3, 1, digits=5), "symbols p"),
        (lambda: TOSSES.hitting_time("TT"), "targets must be among"),
        (lambda: TOSSES.hitting_time([]), "empty"),
        (lambda: TOSSES.distribution(1, {"H": 0.5}), "sum to 1"),
        (lambda: TOSSES.distribution(-1), "^n"),
        (lambda: TOSSES.distribution(n), "no closed form"),
        (lambda: ContinuousChain([[0]]).distribution(-1), "^t"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


def test_a_function_that_changes_among_the_far_steps():
    """The time is 3·G for a geometric G, and no formula of its law is found."""
    H, x = MarkovChain([[0, 1, 0, 0], [0, 0, 1, 0], [0.5, 0, 0, 0.5], [0, 0, 0, 1]]).hitting_time(3), A.x
    rounds = np.arange(1, 400)
    for g in (
        sp.Piecewise((10**200, x > 900), (1, True)),
        1 + 10**200 * sp.exp(-((x - 900) ** 2)),
        1 / (x - 901),
    ):
        terms = [float(g.subs(x, 3 * j)) for j in rounds.tolist()]
        assert float(A.ExpectedValue(H, g, digits=8)) == pytest.approx(0.5**rounds @ terms, rel=1e-7)
    for g in 1 / (x - 900), 1 / (x - 3 * 10**6), sp.sqrt(900 - x):
        with pytest.raises(ApplError, match="which has positive probability"):
            A.ExpectedValue(H, g)
    with pytest.raises(ApplError, match="too far out to tell"):
        A.ExpectedValue(H * A.PoissonRV(1), 1 / (x - 3 * 10**6))


def test_a_dataframe_is_read_by_its_labels():
    frame = pd.DataFrame([[0.1, 0.9], [0.5, 0.5]], index=["dry", "wet"], columns=["wet", "dry"])
    for states in None, ["wet", "dry"]:
        chain = MarkovChain(frame, states)
        assert dict(zip(chain.states, chain.stationary(), strict=True)) == {
            "dry": sp.S(5) / 6,
            "wet": sp.S(1) / 6,
        }
    with pytest.raises(ApplError, match="same labels"):
        MarkovChain(frame.rename(columns={"wet": "snow"}))


@pytest.mark.parametrize("time", [1e3 / 3, 1e6, 1e9])
def test_a_stiff_chain_at_a_long_time(time):
    Q = np.diag([1.0] * 20, 1) + np.diag([2.0] * 20, -1)
    Q -= np.diag(Q.sum(axis=1))
    with mpmath.workdps(40):
        running = sum(mpmath.expm(mpmath.matrix(Q[:20, :20]) * time)[0, :])
    assert float(SF(ContinuousChain(Q).hitting_time(20), time) / running) == pytest.approx(1, rel=1e-13)
