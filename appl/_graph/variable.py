"""The public random variable: a node of the graph, and the form that it prints in."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NoReturn, cast

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, ApplTypeError, ApplValueError, ApplWarning
from appl._base.inputs import integer, shown
from appl._base.pickles import reduction, unpickles
from appl._base.registry import Function, builds
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._graph import origins, printing, storage, substitution
from appl._graph.float_methods import ScipyMethods
from appl._graph.leaves import Constant
from appl._graph.node import Node, build, in_order, written_operands
from appl._laws.law import Form
from appl._symbolic.user_input import as_formula, parameter

#: What to call instead of methods that other libraries' laws have.
_PROCEDURES = {
    "variance": "X.var() or Variance(X)",
    "stats": "Mean, Variance, Skewness and Kurtosis",
    "expect": "ExpectedValue(X, g)",
    "ccdf": "X.sf",
    "icdf": "X.ppf",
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
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}


class NotAnExpression(ApplTypeError, sp.SympifyError):
    """A SympifyError, so that SymPy's operators still hand over to ours."""

    def __init__(self) -> None:
        self.expr = self.base_exc = None

    def __str__(self) -> str:
        return (
            "SymPy's functions do not take an RV: write Transform(X, exp(x)) for exp(X), Maximum for Max, "
            "and X == c for Eq(X, c) or c == X"
        )


class RV(ScipyMethods):
    """A random variable, from APPL's list-of-lists `[functions, support, [kind, form]]`.

    The kind is 'Continuous', 'Discrete' or 'Mixed', and the form 'PDF', 'CDF', 'SF', 'HF', 'CHF'
    or 'IDF'. Functions are expressions in `x` or callables. In a mixed law, a repeated breakpoint
    is a point mass. Operands of `+ - * / **` are independent: `X + X` takes two draws, `2 * X` one.
    For a value that is the same at each use, take `Draw(X)`. Comparisons give events.

    With `normalize=True` a PDF need only be right up to a constant factor, which is divided out.
    `RV(law)` takes a law of scipy.stats, which is also accepted wherever an RV is.

    >>> from appl import *
    >>> X = RV([x, 2 - x], [0, 1, 2], ["Continuous", "PDF"])
    >>> Variance(X), X.cdf(0.5)
    (1/6, np.float64(0.125))
    >>> CDF(X).to_list()
    [[x**2/2, -x**2/2 + 2*x - 1], [0, 1, 2], ['Continuous', 'CDF']]
    >>> PDF(RV([x**2 * (1 - x)], [0, 1], normalize=True), 0.5)
    3/2
    """

    __slots__ = ("_form", "_node", "_origin")
    _node: Node
    _origin: origins.Origin | None
    _form: Form

    # SymPy's numbers leave `number * X` to us.
    _op_priority = 20.0

    def __init__(
        self,
        functions: Any,
        support: Any = None,
        types: Any = ("Continuous", "PDF"),
        *,
        normalize: bool = False,
    ) -> None:
        if support is None and is_scipy_law(functions):
            self._node = build("scipy", functions)
            self._form, self._origin = Form.PDF, origins.new(self._node)
            return
        if support is None:
            if not (isinstance(functions, (list, tuple)) and len(functions) == 3):
                raise ApplTypeError(
                    f"RV needs [functions, support, [kind, form]] or a SciPy law, got {shown(functions)}"
                )
            functions, support, types = functions
        self._node = build("RV", functions, support, types, False, normalize)
        self._form, self._origin = Form(self._node.args[2][1]), origins.new(self._node)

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
        node, form = storage.from_json(text)
        return wrap(as_node(node), form)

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

    def __mod__(self, other: Any) -> RV:
        return self._mapped(sp.Mod(x, _divisor(other, "%")))

    def __floordiv__(self, other: Any) -> RV:
        return self._mapped(sp.floor(x / _divisor(other, "//")))

    def __floor__(self) -> RV:
        return self._mapped(sp.floor(x))

    def __ceil__(self) -> RV:
        return self._mapped(sp.ceiling(x))

    def __round__(self, ndigits: int | None = None) -> RV:
        unit = sp.Integer(10) ** -integer(ndigits or 0, "ndigits", -300, 300)
        nearest = sp.floor(x / unit + sp.S.Half)
        if self._node.may_have_atoms:  # a half goes to the even neighbour, as in Python
            nearest = sp.floor(x / unit / 2 + sp.S.One / 4) + sp.ceiling(x / unit / 2 - sp.S.One / 4)
        return self._mapped(nearest * unit)

    def _mapped(self, g: sp.Expr) -> RV:
        return wrap(build("Transform", self._node, g), made_from=[self])

    def __neg__(self) -> RV:
        return self * -1

    def __pos__(self) -> RV:
        return self

    def __abs__(self) -> RV:
        return wrap(build("abs", self._node), made_from=[self])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """`np.exp(X)`, `np.maximum(X, 0)`, and arithmetic with a NumPy number on the left."""
        if method != "__call__" or options or (ufunc.nin > 1 and ufunc not in _BINARY):
            return NotImplemented
        if ufunc in (np.equal, np.not_equal):
            return _equality(_BINARY[ufunc], *operands)
        if ufunc.nin > 1:
            return _operate(_BINARY[ufunc], *operands)
        return self._mapped(as_formula(ufunc, f"np.{ufunc.__name__}"))

    def _sympy_(self) -> NoReturn:
        raise NotAnExpression

    def __xor__(self, other: Any) -> RV:
        if not (self._node.is_event and isinstance(other, Event)):
            raise ApplTypeError("a power is written X**2, not X^2")
        return _joined("!=", self, other)

    def __getattr__(self, name: str) -> NoReturn:
        hint = f"; use {_PROCEDURES[name]}" if name in _PROCEDURES else ""
        raise AttributeError(f"an RV has no attribute {name!r}{hint}")

    def __lt__(self, other: Any) -> RV:
        return _operate("<", self, other)

    def __le__(self, other: Any) -> RV:
        return _operate("<=", self, other)

    def __gt__(self, other: Any) -> RV:
        return _operate(">", self, other)

    def __ge__(self, other: Any) -> RV:
        return _operate(">=", self, other)

    def __eq__(self, other: object) -> Any:
        return _equality("==", self, other)

    def __ne__(self, other: object) -> Any:
        return _equality("!=", self, other)

    __hash__ = object.__hash__

    def __and__(self, other: Any) -> RV:
        return _joined("&", self, other)

    def __rand__(self, other: Any) -> RV:
        return _joined("&", other, self)

    def __or__(self, other: Any) -> RV:
        return _joined("|", self, other)

    def __ror__(self, other: Any) -> RV:
        return _joined("|", other, self)

    def __invert__(self) -> RV:
        return wrap(build("~", self._node), made_from=[self])


class Event(RV):
    """A random variable that is 1 if something happens, and else 0."""

    __slots__ = ("_tested", "_truth")
    #: What `bool` gives for `X == Y` and `X != Y`, as lists and dicts need it. Other events have None.
    _truth: bool | None
    #: Whether `bool` has been called.
    _tested: bool

    def __bool__(self) -> bool:
        if self._truth is None:
            raise ApplTypeError(f"the event {self._node.label} is neither True nor False. {_HOW_TO_JOIN}")
        sides = self._node.operands
        if self._node.holds_draws and any(isinstance(side, Constant) for side in sides):
            _warn_of_truth_test(self)
        else:
            self._tested = True
        return self._truth


_HOW_TO_JOIN = (
    "Write (a < X) & (X < b) for a < X < b, and & | ~ for and, or, not; Where for if; "
    "Maximum, Minimum and Sorted for max, min and sorted; and Probability(event) for its chance"
)


def _warn_of_truth_test(event: Event) -> None:
    message = f"Python took {event._node.label} as {event._truth}, whatever the draws are. {_HOW_TO_JOIN}"
    warnings.warn(message, ApplWarning, stacklevel=3)


def wrap(node: Node, form: Form = Form.PDF, made_from: Any = ()) -> RV:
    """The RV of a node. `made_from` holds the arguments of the call that gave it."""
    variable = object.__new__(Event if node.is_event else RV)
    variable._node, variable._form = node, form
    variable._origin = origins.new(node, _origins_in(made_from))
    if isinstance(variable, Event):
        variable._truth, variable._tested = None, False
    return variable


def _origins_in(arguments: Any) -> list[origins.Origin | None]:
    lists = [argument if isinstance(argument, (list, tuple)) else [argument] for argument in arguments]
    return [item._origin for items in lists for item in items if isinstance(item, RV)]


def traced(procedure: Function) -> Function:
    """Let the result of a procedure remember the RVs that were passed to it; see origins.py."""

    @wraps(procedure)
    def tracing(*args: Any, **kwargs: Any) -> RV:
        return wrap(procedure(*args, **kwargs)._node, made_from=[*args, *kwargs.values()])

    return cast(Function, tracing)


def require_apart(first: Any, second: Any, where: str) -> None:
    """Refuse a plain RV that is in both of two arguments, where one draw of it was surely meant."""
    if (label := origins.shared(_origins_in([first]), _origins_in([second]))) is not None:
        raise ApplValueError(
            f"{label} is {where}, and is drawn anew at each use. For one value, write "
            "A = Draw(X) and use A; for independent ones, A, B = Draw(X, 2)"
        )


@unpickles("RV")
def _unpickled(nodes: list[Any], form: str) -> RV:
    return wrap(as_node(nodes[-1]), Form(form))


def is_scipy_law(value: object) -> bool:
    """Whether it is a distribution of scipy.stats, or of a subclass. This does not import SciPy."""
    ours = any(kind.__module__.startswith("scipy.stats.") for kind in type(value).__mro__)
    return ours and (hasattr(value, "rvs") or hasattr(value, "icdf"))


def as_rv(value: object, name: str = "X") -> RV:
    """An RV, a list-of-lists, a SciPy law or a number, as an RV."""
    if isinstance(value, Event) and value._tested:  # as the first half of A == B == C is
        value._tested = False
        _warn_of_truth_test(value)
    if isinstance(value, RV):
        return value
    if isinstance(value, Node):
        return wrap(value)
    if isinstance(value, bool):
        raise ApplTypeError(f"{name} must be an RV or an event, got {value}. {_HOW_TO_JOIN}")
    if isinstance(value, (list, tuple)) and len(value) == 3 and isinstance(value[2], (list, tuple)):
        return RV(value)
    if is_scipy_law(value):
        return RV(value)
    if isinstance(value, type) and hasattr(value, "icdf"):
        raise ApplTypeError(f"{name} is the class {value.__name__}; call it with its parameters")
    try:
        return wrap(Constant(parameter(value, name)))
    except ApplTypeError:
        raise ApplTypeError(
            f"{name} must be an RV, a list-of-lists or a number, got {type(value).__name__} {shown(value)}"
            + "; BootstrapRV(data) makes an RV of data" * isinstance(value, (list, tuple, np.ndarray))
        ) from None


def as_node(value: object, name: str = "X") -> Node:
    node = value if isinstance(value, Node) else as_rv(value, name)._node
    if node.is_vector:
        raise ApplValueError(f"{node.label} is several random variables, not one")
    return node


def implements(tag: str) -> Callable[[Function], Function]:
    """Declare the function of nodes behind one of an RV's operators, which finds it by this tag."""

    def declare(function: Function) -> Function:
        builds(tag)(lambda *operands: function(*map(as_node, operands)))
        return function

    return declare


def _operate(tag: str, left: object, right: object) -> RV:
    if tag == "*" and isinstance(left, Event) != isinstance(right, Event):
        require_apart(left, right, "both in an event and in what that multiplies")
    sides = [_compared(side) if tag[0] in "<>" else side for side in (left, right)]
    node = build(tag, as_node(sides[0], "the left operand"), as_node(sides[1], "the right operand"))
    return wrap(node, made_from=[left, right])


def _compared(side: object) -> object:
    return renamed(side, x.name, X_AS_VALUE) if isinstance(side, sp.Expr) else side


def _equality(tag: str, left: object, right: object) -> Any:
    """The event, which is also true or false as the two are one object or not."""
    left, right = (RV(side) if is_scipy_law(side) else side for side in (left, right))
    try:
        sides = [
            side._node if isinstance(side, RV) else Constant(parameter(_compared(side), tag))
            for side in (left, right)
        ]
    except ApplError:
        return NotImplemented
    event = cast(Event, wrap(build(tag, *sides), made_from=[left, right]))
    event._truth = (left is right) == (tag == "==")
    return event


def _joined(tag: str, left: object, right: object) -> RV:
    if not all(isinstance(side, (RV, bool, np.bool_)) for side in (left, right)):
        raise ApplTypeError(
            f"{tag} joins events, got {shown(left)} and {shown(right)}; it binds more tightly than a "
            f"comparison, so write (A > 1) {tag} (B < 2)"
        )
    require_apart(left, right, "in two comparisons of one event")
    return _operate(tag, *(side if isinstance(side, RV) else int(cast(bool, side)) for side in (left, right)))


def _divisor(value: object, operator: str) -> sp.Expr:
    divisor = parameter(value, f"the right operand of {operator}")
    if divisor == 0:
        raise ApplValueError("a random variable cannot be divided by 0")
    return divisor
