"""What draws mean: sameness, events, copies, slips and storage."""

import copy
import json
import pickle

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

from appl import (
    CDF,
    IDF,
    MGF,
    MLE,
    PDF,
    RV,
    ApplError,
    ApplWarning,
    Benford,
    BernoulliRV,
    BinomialRV,
    ConvolutionIID,
    Correlation,
    Covariance,
    Draw,
    ExponentialRV,
    GammaRV,
    Given,
    JointRV,
    LimitError,
    Marginal,
    Maximum,
    MaximumIID,
    Mean,
    Mixture,
    NormalRV,
    OrderStat,
    PlotDist,
    PoissonRV,
    Probability,
    Queue,
    RangeStat,
    Sorted,
    Transform,
    Truncate,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    Verify,
    Where,
    spc,
    t,
    x,
)

U, E, DIE = UniformRV(0, 1), ExponentialRV(1), UniformDiscreteRV(1, 6)
lam = sp.Symbol("lam")


def test_a_draw_is_the_same_at_each_use_and_a_plain_rv_is_not():
    A = Draw(U)
    assert [Variance(v) for v in (A + A, A - A, U + U, A + U)] == [R(1, 3), 0, R(1, 6), R(1, 6)]
    assert (Mean(A * A), Mean(U * U)) == (R(1, 3), R(1, 4))


def test_what_is_plain_in_an_expression_stays_fresh_until_it_is_drawn():
    A = Draw(U)
    noisy = A + U
    fixed = Draw(noisy)
    assert (Variance(noisy - noisy), Variance(fixed - fixed)) == (R(1, 6), 0)
    assert (Covariance(fixed, A), Covariance(Marginal(A), A)) == (R(1, 12), 0)


def test_copies_are_independent_given_the_draws():
    M = Draw(NormalRV(0, 2))
    X = NormalRV(M, 1)
    for n in (3, 50, 5000):  # written out, and as one variable
        assert (
            Variance(ConvolutionIID(X, n)) == Variance(ConvolutionIID(M + NormalRV(0, 1), n)) == 4 * n * n + n
        )
    assert Mean(RangeStat(UniformRV(M, M + 1), 3)) == R(1, 2)
    assert Covariance(OrderStat(M + U, 5, 2), M) == 4


@pytest.mark.parametrize(
    "copies",
    [
        lambda A: Draw(A, 2),
        lambda A: MaximumIID(A + 1, 2),
        lambda A: OrderStat(A, 3, 1),
        lambda A: RangeStat(A, 3),
    ],
)
def test_copies_of_draws_alone_name_marginal(copies):
    with pytest.raises(ApplError, match="Marginal"):
        copies(Draw(U))


def test_events_are_zero_or_one():
    A, B = Draw(DIE, 2)
    assert Mean(3 * (A > 4) + (B == 1)) == R(7, 6)
    assert Probability((A > 3) ^ (B > 2)) == R(1, 2)
    assert Probability(~(A % 2 == 0) & (B // 3 == 1)) == R(1, 4)
    assert Probability(np.float64(2) < A) == Probability(sp.Integer(2) < A) == R(2, 3)
    assert Probability(Draw(BernoulliRV(0.5)) | (A == 1)) == R(7, 12)


def test_round_takes_a_half_to_the_even_neighbour():
    values = [round(k / 2) for k in range(-3, 7)]
    assert round(UniformDiscreteRV(-3, 6) / 2).to_list()[:2] == [
        [R(values.count(v), 10) for v in sorted(set(values))],
        sorted(set(values)),
    ]


def test_equality_of_rvs_is_still_identity():
    X, Y = UniformRV(0, 1), UniformRV(0, 1)
    assert X == X and X != Y and not bool(X == Y) and not bool(X == 1)
    assert [X, Y].index(Y) == 1 and {X: 1, Y: 2}[X] == 1 and hash(X) == object.__hash__(X)
    assert (X == "text") is False and (X != None) is True  # noqa: E711


def test_x_may_stand_in_a_comparison():
    A, B = Draw(E, 2)
    assert Mean(Given(A, A + B == x)) == x / 2
    assert Probability(E <= x).subs(x, 2) == 1 - sp.exp(-2)


@pytest.mark.parametrize(
    "slip",
    [
        lambda: (U > 0.2) & (U < 0.5),
        lambda: (2 * U > 0.2) | (Maximum(U, E) < 0.5),
        lambda: Given(U, U > 0.5),
        lambda: Probability(U + E > 1, given=E > 1),
        lambda: Given(E, PoissonRV(E) == 2),
        lambda: Where(U > 0.5, U, 0),
        lambda: U * (U > 0.5),
        lambda: Covariance(U, U + E),
    ],
)
def test_one_plain_rv_in_two_places_names_draw(slip):
    with pytest.raises(ApplError, match="Draw"):
        slip()


def test_two_plain_rvs_of_one_law_are_no_slip():
    assert Probability((UniformRV(0, 1) > 0.5) & (UniformRV(0, 1) > 0.5)) == R(1, 4)
    assert Probability(DIE > DIE) == R(5, 12)


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        (lambda A, B: 0.2 < A < 0.5, r"\(a < X\) & \(X < b\)"),
        (lambda A, B: max(A, B), "Maximum"),
        (lambda A, B: A > 1 & B < 2, "binds more tightly"),
        (lambda A, B: Probability(A), "must be an event"),
        (lambda A, B: Probability(True), "an event"),
        (lambda A, B: Given(A, A > 2), "impossible"),
        (lambda A, B: Given(A, (A == 0.5) & (A > 0.5)), "impossible"),
        (lambda A, B: Given(A, (A > B) & (B > A)), "impossible"),
        (lambda A, B: Covariance(Given(A, A > B), Given(B, A > B)), "given="),
        (lambda A, B: Sorted(A), r"Draw\(X, 5\)"),
        (lambda A, B: NormalRV(0, A - B), "sigma must be positive"),
        (lambda A, B: UniformRV(A, B), "a must be at most b"),
        (lambda A, B: BinomialRV(A, 0.5), "whole values"),
        (lambda A, B: ExponentialRV(PoissonRV(A)), "lam must be positive"),
    ],
)
def test_slips_say_what_to_type(slip, hint):
    with pytest.raises(ApplError, match=hint):
        slip(*Draw(U, 2))


@pytest.mark.parametrize("slip", [lambda A, B, C: A == 1 or B == 1, lambda A, B, C: A == B == C])
def test_a_truth_test_of_an_equality_warns(slip):
    with pytest.warns(ApplWarning, match="& | ~"):
        Probability(slip(*Draw(DIE, 3)))


def test_every_procedure_takes_an_expression_of_draws():
    A, B = Draw(U, 2)
    top = Maximum(A, B) - A + A  # density 2x
    assert (CDF(top, 0.5), IDF(top, 0.25), PDF(top, 0.5)) == (R(1, 4), R(1, 2), 1)
    assert sp.simplify(MGF(top) - sp.integrate(2 * x * sp.exp(t * x), (x, 0, 1), conds="none")) == 0
    assert Mean(Transform(top, x**2) * A) == R(3, 10)  # ∫ a·(a³ + (1 - a³)/3) da
    assert Mean(Truncate(top, 0, 0.5)) == R(1, 3)
    assert Mean(Mixture([0.5, 0.5], [A, 1 - A]) * A) == R(1, 4)
    assert Mean(Benford(2 * A) * A) == R(7, 24)
    assert top.cdf([0.3, 0.6]) == pytest.approx([0.09, 0.36], rel=1e-12)
    assert spc.d2(3, A) == R(1, 2) / sp.sqrt(R(1, 12))
    C = Draw(E)
    assert Mean(Queue(C, C / 2, 2)) == R(2, 3)  # 1/2 + (1/3)·(1/2)
    D = Draw(ExponentialRV(lam))
    assert MLE(D + D, [1, 2, 3], [lam]) == [1]


def test_a_queue_warns_that_its_customers_share_no_draw():
    with pytest.warns(ApplWarning, match="Marginal"):
        Queue(ExponentialRV(Draw(U) + 1), E, 2)


def test_a_plot_shows_a_mass_that_sharing_makes():
    A, B = Draw(U, 2)
    ax = PlotDist(Maximum(A, B) - A)
    points = [tuple(p) for line in ax.lines for p in line.get_xydata()]
    points += [tuple(p) for group in ax.collections for p in group.get_offsets()]
    assert (0, 0.5) in points
    ax.figure.clear()


def test_a_label_tells_draws_apart():
    A, B = Draw(U, 2)
    assert repr(A * B + A).startswith("Draw#1(UniformRV(0, 1)) * Draw#2(UniformRV(0, 1)) + Draw#1: ")
    assert repr(A).startswith("Draw(UniformRV(0, 1)): ")
    assert ", which is NormalRV(0, 5)" in repr(NormalRV(NormalRV(0, 3), 4))


ROUND_TRIPS = [
    lambda X: RV.from_json(X.to_json()),
    lambda X: pickle.loads(pickle.dumps(X)),
    lambda X: X.subs({lam: lam + 0}),
    copy.deepcopy,
]


@pytest.mark.parametrize("again", ROUND_TRIPS)
def test_storage_keeps_which_draws_are_the_same(again):
    A, B = Draw(ExponentialRV(lam), 2)
    low, high = Sorted([A, B])
    assert Covariance(again(A), again(A + B)) == 1 / lam**2
    assert Covariance(again(A), again(B)) == 0
    assert Covariance(again(low), again(high)) == 1 / (4 * lam**2)
    u, v = sp.symbols("u v")
    C, D = JointRV(2, (u, 0, v), (v, 0, 1))
    assert Covariance(again(C), D) == R(1, 36)


@pytest.mark.parametrize("again", ROUND_TRIPS)
def test_a_stored_model_gives_the_same_variates(again):
    L = Draw(GammaRV(1, 2))
    N = Draw(PoissonRV(L))
    model = Given(Where((N > 1) & ~(L < 1), ConvolutionIID(U, N), Marginal(L / 2)), (N != 3) | (L >= 2))
    assert np.array_equal(again(model).rvs(50, 1), model.rvs(50, 1))


def test_subs_keeps_draws_and_refuses_two_laws_for_one():
    A, B = Draw(ExponentialRV(lam), 2)
    assert Covariance(A.subs({lam: 2}), (A + B).subs({lam: 2})) == R(1, 4)
    with pytest.raises(ApplError, match="one draw has two laws"):
        Mean(A.subs({lam: 1}) + A.subs({lam: 2}))


@pytest.mark.parametrize(
    "nodes",
    [
        [{"tag": "Draw", "args": [{"node": 0}, "__import__('os')"]}],
        [{"tag": "Part", "args": [{"node": 0}, 0]}],
        [{"tag": "Sorted", "args": [[{"node": 0}]]}],
        [{"tag": "Draw", "args": [{"node": 0}, "0" * 16]}, {"tag": "Sorted", "args": [[{"node": 1}]]}],
        [{"tag": "&", "args": [{"node": 0}]}],
        [{"tag": "random parameters", "args": ["NoSuchRV", {"node": 0}]}],
    ],
)
def test_malformed_models_are_refused(nodes):
    first = {"tag": "UniformRV", "args": [0, 1]}
    with pytest.raises(ApplError):
        RV.from_json(json.dumps({"format": "appl-rv", "version": 1, "form": "PDF", "nodes": [first, *nodes]}))


def test_variates_come_from_the_model_as_written():
    A, B = Draw(U, 2)
    assert not ((A + B) - B - A).rvs(1000, 1).any()
    assert ((A + B) - B == A).rvs(1000, 1).all()
    assert not Verify(U + U, against=A + A, replications=10**4, seed=1).passed
    assert Verify(2 * U, against=A + A, replications=10**4, seed=1).passed


@pytest.mark.parametrize("condition", [lambda total: total == 1, lambda total: total > 40])
def test_a_rare_condition_is_not_sampled(condition):
    A, B = Draw(E, 2)
    with pytest.raises(LimitError, match="too rare to sample"):
        Given(A, condition(A + B)).rvs(5, 1)


def test_correlation_is_nan_without_a_finite_spread():
    A = Draw(U)
    assert Correlation(A, 3) is Correlation(A, 1 / A) is Covariance(A, 1 / A) is sp.nan
    assert Correlation(A, 2 - 3 * A) == -1
