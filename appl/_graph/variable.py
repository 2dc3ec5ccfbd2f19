"""The public random variable: a node of the graph, and the form that it prints in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError
from appl._base.inputs import as_floats, integer, random_generator, shown
from appl._base.pickles import reduction, unpickles
from appl._base.registry import Function, builds
from appl._graph import printing, storage, substitution
from appl._graph.leaves import Constant
from appl._graph.node import Node, build, in_order, written_operands
from appl._graph.sampling import sample
from appl._laws.law import Array, Form
from appl._symbolic.user_input import as_formula, parameter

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

#: The tags of NumPy's binary functions.
_BINARY: dict[np.ufunc, str] = {
    np.add: "+",
    np.subtract: "-",
    np.multiply: "*",
    np.divide: "/",
    np.power: "**",
    np.maximum: "max",
    np.minimum: "min",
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
        self._node = build("RV", functions, support, types)
        self._form = Form(self._node.args[2][1])

    def to_list(self) -> list[list[Any]]:
        """The list-of-lists, in the form that this RV is in."""
        return printing.to_list(self._node, self._form)

    def subs(self, mapping: Mapping[Any, Any]) -> RV:
        """The random variable with values for its symbols, checked as its constructors would check them.

        Parameters
        ----------
        mapping : dict
            A number or an expression for each symbol, or for each name of one. All are put in at
            once, and a symbol that this random variable does not have is ignored.

        Examples
        --------
        >>> from appl import *
        >>> from sympy import Symbol
        >>> lam = Symbol("lam")
        >>> Mean(RangeStat(ExponentialRV(lam), 3).subs({lam: 2}))
        3/4
        """
        return wrap(
            substitution.rebuilt(self._node, substitution.read_values(self._node, mapping)), self._form
        )

    def to_json(self) -> str:
        """The calls that made this random variable, as JSON text that `RV.from_json` reads back.

        Examples
        --------
        >>> from appl import *
        >>> print(OrderStat(UniformRV(0, 1), 5, 2).to_json())
        {"format": "appl-rv", "version": 1, "form": "PDF", "nodes": [
          {"tag": "UniformRV", "args": [0, 1]},
          {"tag": "OrderStat", "args": [{"node": 0}, 5, 2]}
        ]}
        """
        return storage.to_json(self._node, self._form)

    @staticmethod
    def from_json(text: str | bytes) -> RV:
        """The random variable that `to_json` wrote. Nothing in the text is run as code.

        Examples
        --------
        >>> from appl import *
        >>> Mean(RV.from_json(MaximumIID(UniformRV(0, 1), 3).to_json()))
        3/4
        """
        return wrap(*storage.from_json(text))

    def __repr__(self) -> str:
        return printing.as_text(self._node, self._form)

    def _brief(self) -> str:
        return self._node.label

    def _repr_latex_(self) -> str | None:
        return printing.as_latex(self._node, self._form)

    def __reduce__(self) -> tuple[Any, ...]:
        # With operands listed first, pickle never has to recurse through a deep graph.
        return reduction("RV", in_order(self._node, written_operands), self._form.value)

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
        return _operate("+", self, other)

    def __radd__(self, other: Any) -> RV:
        return _operate("+", other, self)

    def __sub__(self, other: Any) -> RV:
        return _operate("-", self, other)

    def __rsub__(self, other: Any) -> RV:
        return _operate("-", other, self)

    def __mul__(self, other: Any) -> RV:
        return _operate("*", self, other)

    def __rmul__(self, other: Any) -> RV:
        return _operate("*", other, self)

    def __truediv__(self, other: Any) -> RV:
        return _operate("/", self, other)

    def __rtruediv__(self, other: Any) -> RV:
        return _operate("/", other, self)

    def __pow__(self, other: Any) -> RV:
        return _operate("**", self, other)

    def __rpow__(self, other: Any) -> RV:
        return _operate("**", other, self)

    def __neg__(self) -> RV:
        return self * -1

    def __pos__(self) -> RV:
        return self

    def __abs__(self) -> RV:
        return wrap(build("abs", self._node))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """`np.exp(X)`, `np.maximum(X, 0)`, and arithmetic with a NumPy number on the left."""
        if method != "__call__" or options or (ufunc.nin > 1 and ufunc not in _BINARY):
            return NotImplemented
        if ufunc.nin > 1:
            return _operate(_BINARY[ufunc], *operands)
        return wrap(build("Transform", self._node, as_formula(ufunc, f"np.{ufunc.__name__}")))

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


@unpickles("RV")
def _unpickled(nodes: list[Any], form: str) -> RV:
    return wrap(as_node(nodes[-1]), Form(form))


def as_rv(value: object, name: str = "X") -> RV:
    """An RV, a list-of-lists or a number, as an RV."""
    if isinstance(value, RV):
        return value
    if isinstance(value, Node):
        return wrap(value)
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
    return value if isinstance(value, Node) else as_rv(value, name)._node


def implements(tag: str) -> Callable[[Function], Function]:
    """Declare the function of nodes behind one of an RV's operators, which finds it by this tag."""

    def declare(function: Function) -> Function:
        builds(tag)(lambda *operands: function(*map(as_node, operands)))
        return function

    return declare


def _operate(tag: str, left: object, right: object) -> RV:
    return wrap(build(tag, as_node(left, "the left operand"), as_node(right, "the right operand")))
