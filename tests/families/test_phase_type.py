"""The phase-type family against mpmath's matrix exponential, and the recognition of its members."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg

import appl as A
from appl import CDF, IDF, MGF, PDF, SF, ApplError, ErlangRV, ExpectedValue, ExponentialRV, PhaseTypeRV, x
from appl._extension import as_node, phase_type

lam, mu = sp.symbols("lam mu")
CYCLE = [1, 0, 0], [[-1, 1, 0], [0, -1, 1], [0.5, 0, -1]]
LAWS = {
    "rational rates": ([1, 0], [[-3, 1], [2, -2]]),
    "quadratic rates and a mass at 0": ([0.5, 0.25], [[-3, 1], [1, -2]]),
    "repeated rates": ([0.5, 0.5, 0], [[-2, 2, 0], [0, -1, 0.5], [0, 0, -2]]),
    "complex rates": CYCLE,
    "stiff": ([1, 0, 0], [[-3 / 2**14, 3 / 2**14, 0], [1, -1 - 2**-13, 2**-13], [0, 2, -2 - 2**-14]]),
    "many phases": ([1] + [0] * 19, (np.eye(20, k=1) + np.eye(20, k=-19) / 4 - np.eye(20)).tolist()),
}


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("name", LAWS)
def test_values_from_near_zero_to_the_far_tail(name):
    X, (alpha, T) = PhaseTypeRV(*LAWS[name]), map(mpmath.matrix, LAWS[name])
    ones = mpmath.ones(len(alpha), 1)
    with mpmath.workdps(90):
        mean = (alpha.T * mpmath.lu_solve(-T, ones))[0]
        for point in (float(f"{float(mean * share):.3g}") for share in (0.01, 1, 40)):
            law = alpha.T * mpmath.expm(T * mpmath.mpf(str(point)))
            wanted = [float(v) for v in ((law * ones)[0], 1 - (law * ones)[0], -(law * T * ones)[0])]
            assert [float(form(X, point, digits=16)) for form in (SF, CDF, PDF)] == close(wanted, 1e-15)
            assert [f(np.full(30, point))[0] for f in (X.sf, X.cdf, X.pdf)] == close(wanted, 1e-11)
    assert A.Mean(X).is_Rational and float(A.Mean(X)) == close(float(mean))
    assert X.sf(float(IDF(X, 0.9))) == close(0.1)
    assert A.Verify(pickle.loads(pickle.dumps(X)), replications=20_000, seed=1).passed


def test_formulas():
    assert SF(PhaseTypeRV([1, 0], [[-lam, lam], [0, -lam]]), 2) == SF(ErlangRV(lam, 2), 2)
    life = PhaseTypeRV([1, 0], [[-2 * lam, 2 * lam], [mu, -lam - mu]])
    assert float(SF(life, 3).subs({lam: 1, mu: 2})) == close(linalg.expm([[-6, 6], [6, -9]])[0].sum())
    assert A.Mean(PhaseTypeRV([0], [[-1]])) == 0


def test_expectations_converge_up_to_the_least_eigenvalue():
    X = PhaseTypeRV(*CYCLE)  # the least is 1 − 2^(−1/3) = 0.2063
    assert MGF(X, 0.2) == 1 / (2 * sp.Rational(4, 5) ** 3 - 1)
    assert MGF(X, 0.21) == ExpectedValue(X, x * sp.exp(0.21 * x)) == sp.oo
    assert MGF(PhaseTypeRV([1, 0], [[-3, 0], [0, -1]]), 2) == 3  # a phase that is never reached
    assert float(ExpectedValue(X, sp.sqrt(x))) == close(integrate.quad(lambda u: X.sf(u * u), 0, 20)[0], 1e-9)


@pytest.mark.parametrize(
    ("X", "phases"),
    [
        (A.WeibullRV(2, 1), 1),
        (A.ChiSquareRV(6), 3),
        (3 * A.HypoExponentialRV([1, 2, 2]), 3),
        (A.Mixture([0.5, 0.5], [ErlangRV(1, 2), ErlangRV(1, 3)]), 3),
        (A.Mixture([0.5, 0.5], [0, ExponentialRV(1)]) + PhaseTypeRV(*CYCLE), 4),
        (A.Maximum(ExponentialRV(1), ExponentialRV(2)), 3),
        (A.RV([2 * sp.exp(-x) - 2 * sp.exp(-2 * x)], [0, sp.oo], ["Continuous", "PDF"]), 2),
    ],
)
def test_a_law_is_recognised_however_it_was_made(X, phases):
    chain = phase_type(as_node(X))
    assert len(chain) == phases
    assert [sp.Rational(str(m)) for m in chain.moments(8)] == [ExpectedValue(X, x**r) for r in range(9)]


@pytest.mark.parametrize(
    "X",
    [
        A.GammaRV(1, 2.5),
        ExponentialRV(1) + 1,
        A.Truncate(ExponentialRV(1), 0, 9),
        A.RV(
            [(x - 1) ** 2 * sp.exp(-x)], [0, sp.oo], ["Continuous", "PDF"]
        ),  # a phase-type density has no zero
    ],
)
def test_other_laws_are_not(X):
    assert phase_type(as_node(X)) is None


@pytest.mark.parametrize(
    ("alpha", "T", "message"),
    [
        ([1], [[-1, 1]], "square"),
        ([1], [[-1, 0], [0, -1]], "must match"),
        ([1, 1], [[-1, 0], [0, -1]], "at most 1"),
        ([2, -1], [[-1, 0], [0, -1]], "negative"),
        ([1, 0], [[-1, 2], [0, -1]], "row 0 of T must add up to at most 0"),
        ([1, 0], [[-1, -1], [0, -1]], "negative entry"),
        ([1, 0], [[-0.3, 0.1 + 0.2], [1, -1]], "no way out"),
        ([1], [["-1"]], "real number"),
    ],
)
def test_bad_input(alpha, T, message):
    with pytest.raises(ApplError, match=message):
        PhaseTypeRV(alpha, T)
