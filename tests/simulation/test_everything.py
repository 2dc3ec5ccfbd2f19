"""Verify over every family and every operation."""

import pytest
import sympy as sp

import appl
from appl import (
    Benford,
    BootstrapRV,
    Convolution,
    ConvolutionIID,
    CovMatrix,
    Delay,
    Difference,
    ExponentialRV,
    JointSojourn,
    Maximum,
    MaximumIID,
    Minimum,
    MinimumIID,
    Mixture,
    NormalRV,
    NumberInSystem,
    OrderStat,
    Product,
    ProductIID,
    Queue,
    RangeStat,
    Transform,
    Truncate,
    UniformDiscreteRV,
    UniformRV,
    Verify,
    WeibullRV,
    x,
)
from appl._families.family import FAMILIES
from appl.simulation import simulate_queue

ARGUMENTS = {name: family.examples[0] for name, family in FAMILIES.items() if family.examples} | {
    "BootstrapRV": ([1, 2, 2, 7],),
    "HyperExponentialRV": ([0.3, 0.7], [1, 5]),
    "HypoExponentialRV": ([1, 2, 2],),
    "JointRV": (8 * x * appl.t, (x, 0, appl.t), (appl.t, 0, 1)),
    "MultivariateNormalRV": ([1, 2], [[2, -1], [-1, 3]]),
    "PhaseTypeRV": ([0.5, 0.25], [[-3, 1], [1, -2]]),
    "PiecewiseLinearRV": ([1, 2, 2, 5, 7],),
    "RV": ([x], [0, sp.oo], ["Continuous", "HF"]),
    "StandardTriangularRV": (0.3,),
}


def assert_verified(X):
    report = Verify(X, replications=50_000, seed=1)
    assert report.passed, repr(report)
    assert "could not be found" not in repr(report)


@pytest.mark.parametrize("name", [name for name in appl.__all__ if name.endswith("RV")])
def test_family(name):
    made = getattr(appl, name)(*ARGUMENTS.get(name, ()))
    assert_verified(sum(made) if isinstance(made, tuple) else made)


E, U, Z, W = ExponentialRV(1), UniformRV(-1, 2), NormalRV(0, 1), WeibullRV(1, 1.5)
DIE, TENTHS, MIXED = UniformDiscreteRV(1, 6), BootstrapRV([0.1, 0.2, 0.7]), Maximum(U, 0)
SERVICE = ExponentialRV(2)

OPERATIONS = {
    "sum": lambda: Convolution(E, U, DIE),
    "numeric sum": lambda: W + W,
    "infinite discrete sum": lambda: 0.1 * appl.PoissonRV(3) + 0.2 * appl.GeometricRV(0.5),
    "sum of copies": lambda: ConvolutionIID(MIXED, 4),
    "difference": lambda: Difference(E, TENTHS),
    "product": lambda: Product(U, U),
    "product of copies": lambda: ProductIID(UniformRV(0, 1), 5),
    "quotient": lambda: E / E,
    "affine map": lambda: 3 - 2 * MIXED,
    "power": lambda: U**2,
    "random power": lambda: 2**U,
    "absolute value": lambda: abs(Z),
    "minimum": lambda: Minimum(E, U, TENTHS),
    "maximum": lambda: Maximum(TENTHS, E),
    "minimum of copies": lambda: MinimumIID(W, 5),
    "maximum of copies": lambda: MaximumIID(Z, 10),
    "order statistic": lambda: OrderStat(MIXED, 4, 2),
    "order statistic without replacement": lambda: OrderStat(appl.BinomialRV(5, 0.3), 3, 2, "wo"),
    "range": lambda: RangeStat(appl.ErlangRV(2, 3), 5),
    "range without replacement": lambda: RangeStat(DIE, 3, "wo"),
    "truncation": lambda: Truncate(Z, 1, 2),
    "truncation at rounded points": lambda: Truncate(TENTHS + TENTHS, 0.3, 0.8),
    "mixture": lambda: Mixture([0.3, 0.7], [DIE, Z]),
    "transform": lambda: Transform(U, [[-x, x**2], [-1, 0, 2]]),
    "fractional part": lambda: Benford(E),
    "sojourn": lambda: Queue(E, ExponentialRV(0.45), 30, 3, 2),
    "delay": lambda: Delay(E, SERVICE, 4),
    "general queue": lambda: Queue(UniformRV(0, 2), UniformRV(0, 1), 3),
    "discrete queue": lambda: Delay(0.3, TENTHS, 10, 2),
    "number in system": lambda: NumberInSystem(ExponentialRV(4), E, 2, 0, 5),
    "average sojourn": lambda: JointSojourn(E, SERVICE, [1, 2]).combine([0.5, 0.5]),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operation(name):
    assert_verified(OPERATIONS[name]())


def test_a_covariance_matrix_with_initial_customers():
    matrix = CovMatrix(E, SERVICE, 7, 4)
    report = Verify(matrix, against=simulate_queue(E, SERVICE, 7, 4, replications=10**5, seed=1))
    assert report.passed
    assert "20 largest z-scores of 66" in repr(report)
    assert Verify(matrix[:3, :3], JointSojourn(E, SERVICE, [1, 2, 3], 4), 10**5, seed=1)
