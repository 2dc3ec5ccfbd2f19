"""The joint law of two or three sojourn times in an M/M/1 queue."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from appl._base.axes import axes_or_new
from appl._base.errors import ApplTypeError, ApplValueError, LimitError
from appl._base.inputs import as_floats, choice, exact_list, integer, random_generator, sequence, shown
from appl._base.pickles import reduction, unpickles
from appl._extension import (
    RV,
    ZERO,
    Array,
    Effort,
    ExpPoly,
    Form,
    Law,
    Moment,
    Node,
    Part,
    Piecewise,
    PiecewiseLaw,
    Scalar,
    VectorNode,
    allowance,
    as_node,
    builds,
    checked_digits,
    derived,
    drawn,
    in_form,
    mean_or_central,
    parameter,
    scalar,
    settle,
    wrap,
)
from appl.queueing._cases import RACE, SERVICE, checked_case, segments_before, sojourn_spans
from appl.queueing._joint_function import JointFunction
from appl.queueing._laplace import Formula, Transform
from appl.queueing._model import markovian_rates, samplers
from appl.queueing._sojourn_transform import case_transform, sojourn_transform
from appl.simulation._queue import WIDTH, blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The last customer allowed, by the number of customers and whether λ/μ is rational.
_MOST = {(2, True): 100, (2, False): 30, (3, True): 20, (3, False): 10}


class JointSojourn:
    """The joint law of two or three customers' sojourn times in an M/M/1 queue.

    X and Y are the exponential interarrival and service laws. The k initial customers are numbers
    1 to k. `PDF(J, point)` and `CDF(J, point)` are exact; with no point they give the piecewise
    formula in `J.variables`.

    >>> from appl import *
    >>> J = JointSojourn(ExponentialRV(1), ExponentialRV(2), [1, 2])
    >>> PDF(J, (1, 2))
    8*exp(-7)/3 + 4*exp(-4)/3
    >>> Variance(J.combine([1 / 2, 1 / 2]))
    11/48
    """

    def __init__(self, X: object, Y: object, customers: Iterable[int], k: int = 0) -> None:
        self._rates, self._laws = markovian_rates(X, Y, "JointSojourn"), (as_node(X), as_node(Y))
        self._k, self._customers = integer(k, "k", 0), _numbers(customers)
        self._case: tuple[int, ...] | None = None
        if len(set(self._customers)) != len(self._customers) or len(self._customers) not in (2, 3):
            raise ApplValueError(f"customers must be two or three different numbers, got {shown(customers)}")
        most = _MOST[len(self._customers), bool(self._rates.load.is_Rational)]
        if max(self._customers) > most:
            raise LimitError(
                f"customer {shown(max(self._customers))} is past the limit of {most} for this joint law; "
                "CovMatrix and simulation.simulate_queue go much further"
            )

    @property
    def customers(self) -> tuple[int, ...]:
        return self._customers

    @property
    def k(self) -> int:
        return self._k

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the formulas: t1 for customer 1, and so on."""
        return tuple(sp.Symbol(f"t{customer}") for customer in self._customers)

    def __repr__(self) -> str:
        given = "" if self._case is None else f".given({list(self._case)})"
        return f"JointSojourn({self._laws[0]}, {self._laws[1]}, {list(self._customers)}, {self._k}){given}"

    @property
    def _args(self) -> tuple[Any, ...]:
        return *self._laws, self._customers, self._k, self._case

    def __reduce__(self) -> tuple[Any, ...]:
        return reduction("JointSojourn", *self._args, self._drawn)

    def _replaced(self, customers: Iterable[int], case: tuple[int, ...] | None) -> JointSojourn:
        """The same queue with other customers or another case, unchecked: one customer is allowed."""
        other = object.__new__(JointSojourn)
        other._rates, other._laws, other._k = self._rates, self._laws, self._k
        other._customers, other._case = tuple(customers), case
        return other

    def _ascending(self, items: Sequence[Any]) -> list[Any]:
        """Items that go with the customers, in the order of their arrival."""
        return [items[i] for i in np.argsort(self._customers)]

    @cached_property
    def _transform(self) -> Transform:
        arguments = self._rates.exact, sorted(self._customers), self._k
        return sojourn_transform(*arguments) if self._case is None else case_transform(*arguments, self._case)

    @cached_property
    def _fractions(self) -> Transform:
        return self._transform.partial_fractions()

    @cached_property
    def _density(self) -> JointFunction:
        return JointFunction(self._fractions, self._rates, density=True)

    @cached_property
    def _distribution(self) -> JointFunction:
        return JointFunction(self._fractions.integrated().partial_fractions(), self._rates, density=False)

    def marginal(self, *customers: int) -> Any:
        """The law of some of the customers, by number: an RV for one, and a JointSojourn for two."""
        chosen = _numbers(customers)
        if not chosen or len(set(chosen)) < len(chosen) or set(chosen) - set(self._customers):
            raise ApplValueError(
                f"customers must be different members of {list(self._customers)}, got {list(chosen)}"
            )
        if len(chosen) > 1:
            return self._replaced(chosen, self._case)
        node = _Combination(self._replaced(chosen, self._case), [sp.S.One])
        label = f"{self}.marginal({chosen[0]})"
        return wrap(node.written_as("JointSojourn.marginal", *self._args, chosen[0], label=label))

    @property
    def marginals(self) -> tuple[RV, ...]:
        """Each customer's own sojourn time. As operands of `+` they are independent: use `draws`."""
        return tuple(map(self.marginal, self._customers))

    @cached_property
    def _drawn(self) -> Node:
        return drawn(_Sojourns(self))

    @cached_property
    def draws(self) -> tuple[RV, ...]:
        """The customers' sojourn times in one run of the queue, which is the same at each use."""
        return tuple(wrap(Part(self._drawn, i)) for i in range(len(self._customers)))

    def combine(self, weights: Iterable[object]) -> RV:
        """The law of Σ weights[i]·T_i, for weights of either sign."""
        values = [parameter(weight, "weights") for weight in exact_list(weights, "weights")]
        if len(values) != len(self._customers):
            raise ApplValueError(
                f"weights must have {len(self._customers)} values, one for each customer, got {len(values)}"
            )
        return wrap(_Combination(self, values) if any(value != 0 for value in values) else as_node(0))

    def given(self, case: Iterable[int]) -> JointSojourn:
        """The joint law given the order of the events, which is a row of `queueing.cases(n, k)`."""
        events = checked_case(case, self._k)
        if not max(self._customers) <= events.count(-1) <= _MOST[2, True]:
            raise ApplValueError(
                f"case must have from {max(self._customers)} to {_MOST[2, True]} customers, "
                f"got {events.count(-1)}"
            )
        return self._replaced(self._customers, events)

    def _exactly(self, form: Form, point: Sequence[sp.Expr]) -> sp.Expr:
        finite = {c: t for c, t in zip(self._customers, point, strict=True) if not t.is_infinite}
        if len(finite) == len(point):
            return (self._density if form is Form.PDF else self._distribution).at(self._ascending(point))
        if form is Form.PDF or -sp.oo in point:
            return sp.S.Zero
        return (
            self._replaced(finite, self._case)._exactly(form, list(finite.values())) if finite else sp.S.One
        )

    def _floats(self, form: Form, points: object) -> Any:
        self._rates.require_numbers("float values")
        array, size = as_floats(points, "points"), len(self._customers)
        if array.shape[-1:] != (size,):
            raise ApplValueError(
                f"points must have {size} coordinates on the last axis, got shape {array.shape}"
            )
        rows = array.reshape(-1, size)
        values, finite = np.zeros(len(rows)), np.isfinite(rows)
        function = self._density if form is Form.PDF else self._distribution
        values[finite.all(axis=1)] = function.floats(rows[finite.all(axis=1)][:, np.argsort(self._customers)])
        unbounded = (rows >= 0).all(axis=1) & ~finite.all(axis=1) & (form is Form.CDF)
        for kept in np.unique(finite[unbounded], axis=0):
            alike = unbounded & (finite == kept).all(axis=1)
            fewer = self._replaced(np.compress(kept, self._customers).tolist(), self._case)
            values[alike] = fewer._floats(form, rows[alike][:, kept]) if kept.any() else 1.0
        return np.where(np.isnan(rows).any(axis=1), np.nan, values).reshape(array.shape[:-1])[()]

    def pdf(self, points: object) -> Any:
        """The joint density as floats. The last axis of `points` holds the coordinates."""
        return self._floats(Form.PDF, points)

    def cdf(self, points: object) -> Any:
        """The joint distribution function as floats."""
        return np.minimum(self._floats(Form.CDF, points), 1)

    def rvs(self, size: int | None = None, random_state: Any = None) -> Array:
        """Sojourn times from simulated queues: one row for each, and one column for each customer."""
        self._rates.require_numbers("sampling")
        count = 1 if size is None else integer(size, "size", 0)
        times = self._draw(random_generator(random_state, "random_state"), count)
        return times[0] if size is None else times

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        times, columns = np.empty((size, len(self._customers))), np.subtract(self._customers, 1)
        for start in range(0, size, WIDTH):
            part = times[start : start + WIDTH]
            part[:] = self._simulate(rng, len(part))[columns].T
        return times

    def _simulate(self, rng: np.random.Generator, size: int) -> Array:
        """Every customer's sojourn time, indexed [customer, replication]."""
        if self._case is None:
            initial = min(self._k, max(self._customers))
            run = blocks(*samplers(self._laws, rng), max(self._customers) - initial, initial, 1, size)
            return np.concatenate([delay + service for _, service, delay in run])
        kinds = segments_before(np.array([self._case], dtype=np.int8), self._k)[0]
        lam, mu = float(self._rates.arrival), float(self._rates.service)
        means = np.select([kinds == RACE, kinds == SERVICE], [1 / (lam + mu), 1 / mu])
        clock = np.cumsum(rng.exponential(np.append(0.0, means)[:, None], (len(means) + 1, size)), axis=0)
        arrive, leave = np.transpose(sojourn_spans(self._case, self._k))
        return clock[leave] - clock[arrive]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the contours of the joint density of two customers."""
        if len(self._customers) != 2:
            pair = ", ".join(map(str, self._customers[:2]))
            raise ApplValueError(f"a plot needs two customers, got three; use .marginal({pair}).plot()")
        ax = axes_or_new(ax)
        # The two grids differ, so that no point falls where the formula changes.
        cells = [(np.arange(count) + 0.5) / count for count in (120, 121)]
        grids = [cell * float(T.ppf(0.9)) for cell, T in zip(cells, self.marginals, strict=True)]
        density = self.pdf(np.stack(np.meshgrid(*grids), axis=-1))
        contours = ax.contourf(*grids, density, levels=12, cmap="Blues")
        ax.figure.colorbar(contours, ax=ax, label="joint density")
        first, second = (f"sojourn time of customer {customer}" for customer in self._customers)
        ax.set(xlabel=first, ylabel=second)
        return ax


def _numbers(customers: object) -> tuple[int, ...]:
    return tuple(integer(c, f"customers[{i}]", 1) for i, c in enumerate(sequence(customers, "customers")))


@unpickles("JointSojourn")
def _joint(X: object, Y: object, customers: Any, k: Any, case: Any, run: Node | None = None) -> JointSojourn:
    joint = JointSojourn(X, Y, customers, k)
    joint = joint if case is None else joint.given(case)
    if run is not None:
        joint._drawn = run
    return joint


@builds("JointSojourn")
def _sojourns(X: object, Y: object, customers: Any, k: Any, case: Any) -> Node:
    return _Sojourns(_joint(X, Y, customers, k, case))


@builds("JointSojourn.marginal")
def _marginal(X: object, Y: object, customers: Any, k: Any, case: Any, customer: Any) -> RV:
    return _joint(X, Y, customers, k, case).marginal(customer)


@builds("JointSojourn.combine")
def _combination(X: object, Y: object, customers: Any, k: Any, case: Any, weights: Any) -> RV:
    return _joint(X, Y, customers, k, case).combine(weights)


@in_form.register
def _joint_form(J: JointSojourn, form: Form, value: Any, digits: int | None) -> sp.Expr:
    choice(form.value, "the form of a joint law", ("PDF", "CDF"))
    digits = checked_digits(digits)
    if value is None and digits is not None:
        raise ApplTypeError(f"digits needs a point to evaluate at: {form.value}(J, point, digits={digits})")
    point = J.variables if value is None else exact_list(value, "value", infinite=True)
    if len(point) != len(J.customers):
        raise ApplValueError(f"value must have {len(J.customers)} coordinates, got {shown(value)}")
    result = J._exactly(form, point)
    return result if digits is None else settle(lambda _: result, digits)


class _Sojourns(VectorNode):
    """The sojourn times together. They are drawn by simulating the queue."""

    tag = "JointSojourn"

    def __init__(self, joint: JointSojourn) -> None:
        self.joint, self.length = joint, len(joint.customers)
        super().__init__(*joint._args)
        self.cost *= max(joint.customers)

    def _label(self) -> str:
        return repr(self.joint)

    def pieces(self, variables: Sequence[sp.Symbol]) -> list[tuple[list[sp.Expr], sp.Expr]]:
        return self.joint._density.cones(self.joint._ascending(variables))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.joint._draw(rng, size)


class _Combination(Node):
    """A linear combination of dependent sojourn times. It is drawn by simulating the queue."""

    tag = "JointSojourn.combine"
    has_moment_rule = True

    def __init__(self, joint: JointSojourn, weights: Sequence[sp.Expr]) -> None:
        self.joint, self.weights = joint, tuple(weights)
        super().__init__(*joint._args, self.weights)
        self.cost *= max(joint.customers)

    def _label(self) -> str:
        return f"{self.joint}.combine([{', '.join(map(shown, self.weights))}])"

    @derived
    def _in_one_field(self) -> tuple[Transform, list[Scalar], Any]:
        """The transform and the weights in one number type, and the map from it to the core's scalars."""
        weights = list(map(scalar, self.joint._ascending(self.weights)))
        convert = self.joint._rates.exact.scalar
        if all(weight.is_Rational for weight in self.weights):
            return self.joint._transform, weights, convert
        return self.joint._transform.mapped(convert), weights, lambda value: value

    def _moment(self, k: int, effort: Effort) -> Moment:
        with allowance(float("inf")):
            transform, weights, convert = self._in_one_field()
            value = convert(mean_or_central(transform.moments(weights, k), k))
            return Moment(value * scalar(self.joint._rates.unit(k)))

    def _law(self) -> Law:
        transform, weights, convert = self._in_one_field()

        def density(formula: Formula) -> ExpPoly:
            return self.joint._rates.density(
                (convert(decay), (convert(terms.get((j,), ZERO)) for j in range(max(terms)[0] + 1)))
                for (decay,), terms in formula.items()
            )

        sides = transform.along(weights).partial_fractions().inverse([(-1,), (1,)])
        return PiecewiseLaw(Piecewise([ZERO], list(map(density, sides))))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.joint._draw(rng, size) @ np.array(self.weights, dtype=float)
