"""The public random variable: a node of the graph, and the form that it prints in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import as_floats, integer, random_generator, shown
from appl._base.symbols import x
from appl._kernel.signs import known_sign
from appl._laws.law import Array, Form
from appl._rv import printing
from appl._rv.folds import Maximum, Minimum, Product, Sum
from appl._rv.formulas import as_formula, parameter
from appl._rv.leaves import Constant
from appl._rv.lists import read_list
from appl._rv.maps import affine, image
from appl._rv.node import Node, bracketed, in_order
from appl._rv.sampling import sample

#: What to call instead of the methods that scipy.stats users reach for.
_PROCEDURES = {
    "mean": "Mean(X)",
    "var": "Variance(X)",
    "std": "sqrt(Variance(X))",
    "median": "IDF(X, 1/2)",
    "pmf": "X.pdf",
    "sample": "X.rvs(size)",
    "plot": "PlotDist(X)",
}


class NotAnExpression(ApplTypeError, sp.SympifyError):
    """A SympifyError, so that SymPy's operators still hand over to ours."""

    def __init__(self) -> None:
        self.expr = self.base_exc = None

    def __str__(self) -> str:
        return "SymPy's functions do not take an RV: write Transform(X, exp(x)) for exp(X), Maximum for Max"


class RV:
    """A random variable, from APPL's list-of-lists `[functions, support, [kind, form]]`.

    The kind is 'Continuous', 'Discrete' or 'Mixed', and the form 'PDF', 'CDF', 'SF', 'HF', 'CHF'
    or 'IDF'. Functions are expressions in `x` or callables. In a mixed law, a repeated breakpoint
    is a point mass. Operands of `+ - * / **` are independent: `X + X` takes two draws, `2 * X` one.

    >>> from appl import *
    >>> X = RV([x, 2 - x], [0, 1, 2], ["Continuous", "PDF"])
    >>> Variance(X), X.cdf(0.5)
    (1/6, np.float64(0.125))
    >>> CDF(X).to_list()
    [[x**2/2, -x**2/2 + 2*x - 1], [0, 1, 2], ['Continuous', 'CDF']]
    """

    __slots__ = ("_form", "_node")
    _node: Node
    _form: Form

    # SymPy's numbers leave `number * X` to us.
    _op_priority = 20.0

    def __init__(self, functions: Any, support: Any = None, types: Any = ("Continuous", "PDF")) -> None:
        if support is None:
            if not (isinstance(functions, (list, tuple)) and len(functions) == 3):
                raise ApplTypeError(f"RV needs [functions, support, [kind, form]], got {shown(functions)}")
            functions, support, types = functions
        self._node, self._form = read_list(functions, support, types)

    def to_list(self) -> list[list[Any]]:
        """The list-of-lists, in the form that this RV is in."""
        return printing.to_list(self._node, self._form)

    def __repr__(self) -> str:
        return printing.as_text(self._node, self._form)

    def _brief(self) -> str:
        return self._node.label

    def _repr_latex_(self) -> str | None:
        return printing.as_latex(self._node, self._form)

    def __reduce__(self) -> tuple[Any, ...]:
        # With operands listed first, pickle never has to recurse through a deep graph.
        return _restore, (in_order(self._node), self._form.value)

    def __deepcopy__(self, memo: Any) -> RV:
        return self

    def pdf(self, values: Any) -> Any:
        """The density as floats; at a point mass, the mass."""
        return self._floats("pdf", values)

    def logpdf(self, values: Any) -> Any:
        """The logarithm of `pdf`."""
        return self._floats("logpdf", values)

    def cdf(self, values: Any) -> Any:
        """P(X ≤ x) as floats."""
        return self._floats("cdf", values)

    def sf(self, values: Any) -> Any:
        """P(X > x) as floats, accurate in the far tail."""
        return self._floats("sf", values)

    def ppf(self, levels: Any) -> Any:
        """The least x with P(X ≤ x) ≥ p, as floats."""
        return self._floats("ppf", levels)

    def isf(self, levels: Any) -> Any:
        """The least x with P(X > x) ≤ p, as floats."""
        return self._floats("isf", levels)

    def _floats(self, method: str, values: Any) -> Any:
        array = as_floats(values, "values")
        result: Array = getattr(self._node.floats(), method)(array.ravel())
        return result.reshape(array.shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Variates, made by drawing the leaves and applying the operations.

        `random_state` is a seed or a NumPy Generator.
        """
        sizes = () if size is None else size if isinstance(size, (tuple, list)) else (size,)
        shape = tuple(integer(count, "size", 0) for count in sizes)
        rng = random_generator(random_state, "random_state")
        return sample(self._node, rng, int(np.prod(shape, dtype=object))).reshape(shape)[()]

    def __add__(self, other: Any) -> RV:
        return _operate(plus, self, other)

    def __radd__(self, other: Any) -> RV:
        return _operate(plus, other, self)

    def __sub__(self, other: Any) -> RV:
        return _operate(minus, self, other)

    def __rsub__(self, other: Any) -> RV:
        return _operate(minus, other, self)

    def __mul__(self, other: Any) -> RV:
        return _operate(times, self, other)

    def __rmul__(self, other: Any) -> RV:
        return _operate(times, other, self)

    def __truediv__(self, other: Any) -> RV:
        return _operate(_over, self, other)

    def __rtruediv__(self, other: Any) -> RV:
        return _operate(_over, other, self)

    def __pow__(self, other: Any) -> RV:
        return _operate(_power, self, other)

    def __rpow__(self, other: Any) -> RV:
        return _operate(_power, other, self)

    def __neg__(self) -> RV:
        return wrap(affine(self._node, sp.S.NegativeOne, sp.S.Zero))

    def __pos__(self) -> RV:
        return self

    def __abs__(self) -> RV:
        return wrap(image(self._node, sp.Abs(x), f"abs({self._node.label})"))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """`np.exp(X)`, `np.maximum(X, 0)`, and arithmetic with a NumPy number on the left."""
        if method != "__call__" or options or (ufunc.nin > 1 and ufunc not in _BINARY):
            return NotImplemented
        if ufunc.nin > 1:
            return _operate(_BINARY[ufunc], *operands)
        return wrap(image(self._node, as_formula(ufunc, f"np.{ufunc.__name__}")))

    def _sympy_(self) -> NoReturn:
        raise NotAnExpression

    def __xor__(self, other: Any) -> NoReturn:
        raise ApplTypeError("a power is written X**2, not X^2")

    def __getattr__(self, name: str) -> NoReturn:
        hint = f"; use {_PROCEDURES[name]}" if name in _PROCEDURES else ""
        raise AttributeError(f"an RV has no attribute {name!r}{hint}")

    def _unordered(self, other: Any) -> NoReturn:
        raise ApplTypeError(
            "random variables have no order: use CDF(X, a) for P(X <= a), SF(X - Y, 0) for P(X > Y), "
            "and Maximum or Minimum for max or min"
        )

    __lt__ = __le__ = __gt__ = __ge__ = _unordered


def wrap(node: Node, form: Form = Form.PDF) -> RV:
    """The RV of a node."""
    variable = object.__new__(RV)
    variable._node, variable._form = node, form
    return variable


def _restore(nodes: list[Node], form: str) -> RV:
    return wrap(nodes[-1], Form(form))


def as_rv(value: object, name: str = "X") -> RV:
    """An RV, a list-of-lists or a number, as an RV."""
    if isinstance(value, RV):
        return value
    if isinstance(value, bool):
        raise ApplTypeError(f"{name} is {value}: == does not make an event; use PDF(X, a) for P(X = a)")
    if isinstance(value, (list, tuple)) and len(value) == 3 and isinstance(value[2], (list, tuple)):
        return RV(value)
    try:
        return wrap(Constant(parameter(value, name)))
    except ApplTypeError:
        raise ApplTypeError(
            f"{name} must be an RV, a list-of-lists or a number, got {type(value).__name__} {shown(value)}"
            + "; BootstrapRV(data) makes an RV of data" * isinstance(value, (list, tuple, np.ndarray))
            + "; for a SciPy law, use the family of the same name, such as NormalRV" * hasattr(value, "ppf")
        ) from None


def as_node(value: object, name: str = "X") -> Node:
    return as_rv(value, name)._node


def _operate(operation: Callable[[Node, Node], Node], left: object, right: object) -> RV:
    return wrap(operation(as_node(left, "the left operand"), as_node(right, "the right operand")))


def plus(a: Node, b: Node) -> Node:
    a, b = (b, a) if isinstance(a, Constant) else (a, b)
    return affine(a, sp.S.One, b.number) if isinstance(b, Constant) else Sum.of([(a, 1), (b, 1)])


def minus(a: Node, b: Node) -> Node:
    return plus(a, affine(b, sp.S.NegativeOne, sp.S.Zero))


def times(a: Node, b: Node) -> Node:
    a, b = (b, a) if isinstance(a, Constant) else (a, b)
    return affine(a, b.number, sp.S.Zero) if isinstance(b, Constant) else Product.of([(a, 1), (b, 1)])


def _over(a: Node, b: Node) -> Node:
    if isinstance(b, Constant) and b.number == 0:
        raise ApplValueError("a random variable cannot be divided by 0")
    return times(a, image(b, 1 / x, f"1/{bracketed(b, 2)}"))


def _power(a: Node, b: Node) -> Node:
    label = f"{bracketed(a, 2)}**{bracketed(b, 2)}"
    if isinstance(b, Constant):
        return image(a, x**b.number, label)
    if not isinstance(a, Constant):
        return image(times(image(a, sp.log(x)), b), sp.exp(x), label)
    if known_sign(a.number) == 0:
        raise ApplValueError("the base of a random power must not be 0")
    return image(b, a.number**x, label)


_BINARY: dict[np.ufunc, Callable[[Node, Node], Node]] = {
    np.add: plus,
    np.subtract: minus,
    np.multiply: times,
    np.divide: _over,
    np.power: _power,
    np.maximum: lambda a, b: Maximum.of([(a, 1), (b, 1)]),
    np.minimum: lambda a, b: Minimum.of([(a, 1), (b, 1)]),
}
