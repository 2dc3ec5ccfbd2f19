"""The sojourn times of one run of a queue, as draws."""

import pickle

import numpy as np
import pytest
import sympy as sp

from appl import RV, Covariance, ExponentialRV, JointSojourn, Probability, Verify

QUEUE = ExponentialRV(1), ExponentialRV(2)


def run_of(draw):
    return draw._node.whole


def test_an_object_keeps_its_draws():
    J = JointSojourn(*QUEUE, [1, 2])
    twin = pickle.loads(pickle.dumps(J))
    draws = [*J.draws, *twin.draws, RV.from_json(J.draws[0].to_json())]
    assert J.draws is J.draws
    assert len({run_of(draw).name for draw in draws}) == 1
    assert run_of(J.given([1, 1, -1, -1]).draws[0]).name != run_of(J.draws[0]).name


@pytest.mark.parametrize(
    "J",
    [
        JointSojourn(*QUEUE, [2, 1]),
        JointSojourn(*QUEUE, [3, 1, 2]),
        JointSojourn(*QUEUE, [1, 3], 2),
        JointSojourn(*QUEUE, [2, 1]).given([1, 1, -1, -1]),
    ],
    ids=repr,
)
def test_the_pieces_agree_with_the_simulated_queue(J):
    """E g(T) by simulation, against importance sampling of the pieces."""
    node, rng = run_of(J.draws[0]).operand, np.random.default_rng(0)
    variables, tilt = sp.symbols(f"v:{node.length}", real=True), np.arange(node.length)
    points = rng.laplace(size=(node.length, 10**6))
    density = np.zeros(points.shape[1])
    for region, formula in node.pieces(variables):
        inside = np.all(np.greater(sp.lambdify(variables, list(region))(*points), 0), axis=0)
        density[inside] += sp.lambdify(variables, formula)(*points[:, inside])
    weights = density * np.prod(2 * np.exp(abs(points)), axis=0)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    simulated = np.exp(-node.draw(rng, 10**5) @ tilt).mean()
    assert (weights * np.exp(-tilt @ points)).mean() == pytest.approx(simulated, rel=0.03)


def test_symbols():
    lam, mu, s, t = sp.symbols("lam mu s t")
    A, _ = JointSojourn(ExponentialRV(lam), ExponentialRV(mu), [1, 2]).draws
    assert A._node.symbols == A._node.facts == {lam, mu}
    density = run_of(A).operand.pieces([s, t])[0][1].subs({lam: 1, mu: 2, s: 1, t: 2})
    assert sp.expand(density) == 8 * sp.exp(-7) / 3 + 4 * sp.exp(-4) / 3


def test_questions():
    A, B = JointSojourn(*QUEUE, [1, 2]).draws
    assert (Probability(B > A), Covariance(A, B)) == (sp.Rational(3, 5), sp.Rational(5, 36))
    assert Verify(B - A, seed=1).passed
