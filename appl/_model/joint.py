"""Joint laws that the user types: a density on a region, a table, and correlated normals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import exact, sequence, shown
from appl._base.registry import builds, exported
from appl._families.family import FAMILIES
from appl._graph.derived import derived
from appl._graph.leaves import Constant
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import affine
from appl._graph.variable import RV, wrap
from appl._laws.law import Array
from appl._laws.validity import ROUNDING, has_rounded_number, probabilities
from appl._model.joint_cells import cells, margins, named
from appl._model.joint_sampling import Sampler
from appl._model.joint_validity import TypedDensity, positive_factors
from appl._model.nodes import JointPiece, Vector, drawn
from appl._numerics.floats import as_float
from appl._numerics.nested import Limit
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_sign, square_root
from appl._symbolic.unevaluated import Held
from appl._symbolic.user_input import parameter

_EXAMPLE = "JointRV(8*u*v, (u, 0, v), (v, 0, 1))"


class JointDensity(Vector):
    """Its arguments are the density and the limits, in dummy variables that no parameter can clash with."""

    tag = "JointRV"

    def __init__(self, density: Any, *limits: Any) -> None:
        typed = _read(density, limits)
        formula, facts = typed.checked()
        self.density, self.limits, self.length = formula, typed.limits, len(limits)
        # An Integral binds the variables, so that `subs` and `symbols` see only the parameters.
        super().__init__(sp.Integral(formula, *(limit[:3] for limit in self.limits)), facts=facts)

    def _label(self) -> str:
        return f"JointRV({', '.join(map(named, [self.density, *self.args[0].limits]))})"

    def pieces(self, variables: Sequence[sp.Symbol]) -> list[JointPiece]:
        names = {limit.variable: v for limit, v in zip(self.limits, variables, strict=True)}
        return [([gap.xreplace(names) for gap in margins(self.limits)], self.density.xreplace(names))]

    @derived
    def _sampler(self) -> Sampler:
        self.require_numbers("Sampling")
        return Sampler([cell for cell, _ in cells(self.density, self.limits, {})], self.label)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self._sampler().draw(rng, size)


@builds("JointRV")
def _stored_density(integral: sp.Integral) -> JointDensity:
    return JointDensity(integral.function, *integral.limits)


def _read(density: Any, limits: Sequence[Any]) -> TypedDensity:
    for limit in limits or [None]:
        if not (
            isinstance(limit, (tuple, list, sp.Tuple)) and len(limit) == 3 and isinstance(limit[0], sp.Symbol)
        ):
            raise ApplTypeError(
                f"each variable needs its limits as (symbol, low, high), as in {_EXAMPLE}; got {shown(limit)}"
            )
    typed = [limit[0] for limit in limits]
    names = [u.name for u in typed]
    if len(set(names)) < len(names):
        raise ApplValueError(f"each variable must have one pair of limits, got {', '.join(names)}")
    variables = [sp.Dummy(name, dummy_index=i, real=True) for i, name in enumerate(names)]
    # In a stored density, a parameter that `subs` brought in may have the name of a variable.
    by_name = {u.name: variable for u, variable in zip(typed, variables, strict=True) if not u.is_Dummy}

    def formula(value: Any, name: str, *, infinite: bool = False) -> sp.Expr:
        result = exact(value, name, infinite=infinite)
        if result.has(AppliedUndef, sp.DiracDelta, sp.Integral, sp.Sum):
            raise ApplValueError(f"{name} must be an explicit function, got {shown(result)}")
        namesakes = {s: by_name[s.name] for s in result.free_symbols if s.name in by_name and not s.is_Dummy}
        result = result.xreplace(namesakes | dict(zip(typed, variables, strict=True)))
        if any(s.name == "x" for s in result.free_symbols - set(variables)):
            raise ApplValueError(f"{name} holds x, which has no limits and cannot be a parameter")
        return result

    read = []
    for i, (u, *ends) in enumerate(limits):
        low, high = (formula(end, f"a limit of {u.name}", infinite=True) for end in ends)
        if inner := [v.name for v in variables[: i + 1] if low.has(v) or high.has(v)]:
            raise ApplValueError(
                f"the limits of {u.name} hold {inner[0]}, but may hold only variables that are listed later. "
                f"The order is that of an iterated integral, innermost first, as in {_EXAMPLE}"
            )
        read.append(Limit(variables[i], low, high))
    return TypedDensity(formula(density, "the density"), tuple(read))


@builds("JointRV.table")
class JointTable(Vector):
    tag = "JointRV.table"

    def __init__(self, points: Sequence[Any], masses: Sequence[Any]) -> None:
        if not points:
            raise ApplValueError("the table is empty; it needs at least one point")
        for point in points:
            if not (isinstance(point, (tuple, sp.Tuple)) and point):
                raise ApplTypeError(
                    f"each key of the table must be a tuple such as (0, 1), got {shown(point)}"
                )
            if len(point) != len(points[0]):
                raise ApplValueError(
                    f"the points must be of equal length, got {shown(points[0])} and {shown(point)}"
                )
        self.length, self._masses = len(points[0]), dict[tuple[sp.Expr, ...], sp.Expr]()
        for point, mass in zip(points, probabilities(masses, "the masses"), strict=True):
            key = tuple(parameter(value, "a coordinate") for value in point)
            if mass != 0:
                self._masses[key] = self._masses.get(key, 0) + parameter(mass, "a mass")
        super().__init__(tuple(self._masses), tuple(self._masses.values()), facts=self._masses.values())
        self.may_have_atoms = True

    def _label(self) -> str:
        rows = zip(self.args[0][:30], self.args[1], strict=False)
        return (
            f"JointRV({{{', '.join(f'{shown(sp.Tuple(*point))}: {shown(mass)}' for point, mass in rows)}}})"
        )

    def table(self) -> Mapping[tuple[sp.Expr, ...], sp.Expr]:
        return self._masses

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        points = np.array([list(map(as_float, point)) for point in self._masses])
        chances = np.array(list(map(as_float, self._masses.values())))
        return rng.choice(points, size, p=chances / chances.sum())


@exported
def JointRV(density: Any, *limits: Any) -> tuple[RV, ...]:
    """Dependent draws with a given joint density, or with a given table of masses.

    Parameters
    ----------
    density : expression or dict
        The joint density, or a dict from each point, a tuple, to its mass.
    *limits : (symbol, low, high)
        For a density, the range of each variable, innermost first as in an iterated integral.
        An end may be infinite, and may hold parameters and the variables that are listed later.

    Returns
    -------
    tuple of RV
        One draw for each variable, in the order of the limits or of the coordinates.

    Examples
    --------
    >>> from appl import *
    >>> from sympy.abc import u, v
    >>> A, B = JointRV(8 * u * v, (u, 0, v), (v, 0, 1))
    >>> Mean(B - A)
    4/15
    """
    if not isinstance(density, Mapping):
        return JointDensity(density, *limits).draws()
    if limits:
        raise ApplTypeError(f"a table of masses takes no limits, got {shown(limits[0])}")
    return JointTable(list(density), list(density.values())).draws()


@exported
def MultivariateNormalRV(mean: Any, covariance: Any) -> tuple[RV, ...]:
    """Jointly normal draws.

    Parameters
    ----------
    mean : list, array or Matrix
    covariance : list of lists, array or Matrix
        Symmetric and positive semidefinite. A symbol whose power is a variance is taken to be positive.

    Returns
    -------
    tuple of RV
        One draw for each mean. Each is a linear combination of independent normal draws.

    Examples
    --------
    >>> from appl import *
    >>> A, B = MultivariateNormalRV([0, 0], [[1, 0.5], [0.5, 1]])
    >>> Variance(A + B)
    3
    """
    means = [
        parameter(value, f"mean[{i}]") for i, value in enumerate(sequence(_listed(mean, flat=True), "mean"))
    ]
    rest = _symmetric(covariance, len(means))
    variances = [row[i] for i, row in enumerate(rest)]
    rounded = has_rounded_number(sp.Tuple(*(value for row in rest for value in row)))
    slack = [ROUNDING * v if rounded and v.is_number else sp.S.Zero for v in variances]
    scales = (v.as_coeff_Mul()[1].as_base_exp()[0] for v in variances)
    facts = [s for s in scales if s.is_Symbol and not s.is_nonpositive]
    terms: list[list[Any]] = [[] for _ in means]
    for j in range(len(means)):  # L·D·Lᵀ: `rest` is the covariance given the draws so far
        pivot, below = rest[j][j], range(j + 1, len(means))
        with assuming(facts):
            if known_sign(pivot) == 0 or (slack[j] and pivot.is_number and abs(pivot) <= slack[j]):
                if all(known_sign(rest[i][j] ** 2 - slack[j] * variances[i]) in (0, -1) for i in below):
                    continue
                pivot = sp.S.NegativeOne
            if known_sign(pivot) == -1:
                raise ApplValueError(
                    "covariance must be positive semidefinite, but it gives a negative variance to some "
                    f"combination of the variables; got {shown(_listed(covariance))}"
                )
            facts += positive_factors(pivot) if pivot.free_symbols else []
        with assuming(facts):
            deviation = _deviation(pivot)
        normal = FAMILIES["NormalRV"].member(0, deviation)
        shock = drawn(normal.with_facts(fact for fact in facts if fact.free_symbols <= normal.symbols))
        terms[j].append(shock)
        for i in below:
            if (weight := tidy(rest[i][j] / pivot)) != 0:
                terms[i].append(affine(shock, weight, sp.S.Zero))
                for k in range(j + 1, i + 1):
                    rest[i][k] = tidy(rest[i][k] - weight * rest[k][j])
    sums = (Sum.of((term, 1) for term in own) if own else Constant(sp.S.Zero) for own in terms)
    return tuple(wrap(affine(total, sp.S.One, centre)) for total, centre in zip(sums, means, strict=True))


def _deviation(variance: sp.Expr) -> sp.Expr:
    if variance.is_Rational and max(variance.p, variance.q) > 2**128:
        return sp.sqrt(Held(variance))  # SymPy would try to factor it
    return square_root(sp.factor(variance))


def _listed(values: Any, *, flat: bool = False) -> Any:
    if isinstance(values, sp.MatrixBase) and flat and 1 in values.shape:
        return list(values)
    return values.tolist() if isinstance(values, (sp.MatrixBase, np.matrix)) else values


def _symmetric(covariance: Any, size: int) -> list[list[sp.Expr]]:
    """The lower triangle of a matrix, which may miss symmetry by the rounding of floats."""
    rows = [
        sequence(row, f"covariance[{i}]") for i, row in enumerate(sequence(_listed(covariance), "covariance"))
    ]
    if not size or len(rows) != size or any(len(row) != size for row in rows):
        raise ApplValueError(
            f"covariance must be a square matrix with a row for each of the {size} means, and not empty; "
            f"got {shown(rows)}"
        )
    matrix = [
        [parameter(v, f"covariance[{i}][{j}]") for j, v in enumerate(row)] for i, row in enumerate(rows)
    ]
    for i, row in enumerate(matrix):
        for j in range(i):
            gap = tidy(row[j] - matrix[j][i])
            close = has_rounded_number(sp.Tuple(row[j], matrix[j][i])) and gap.is_number
            if gap != 0 and not (close and known_sign(gap**2 - ROUNDING**2 * row[i] * matrix[j][j]) == -1):
                raise ApplValueError(
                    f"covariance must be symmetric, but [{i}][{j}] is {shown(row[j])} and [{j}][{i}] is "
                    f"{shown(matrix[j][i])}"
                )
    return [row[: i + 1] for i, row in enumerate(matrix)]
