"""Decorators that turn one function into a family of laws and its public constructor.

The function's name and signature become the constructor's, and each parameter is annotated with its
domain. The docstring states the law. The body is given checked SymPy values, and returns the law.
The decorator's keywords are the optional fields of `Family`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias

import numpy as np
import sympy as sp

from appl._base.inputs import typed_fraction
from appl._base.registry import EXPORTS, Function, builds, exported
from appl._families.family import FAMILIES, Family
from appl._families.floats.ball_floats import BallFloats, Guarded
from appl._families.formulas import Formulas
from appl._families.unexpanded import held
from appl._graph.leaves import open_uniforms
from appl._graph.variable import RV
from appl._laws.law import Law

P = ParamSpec("P")
#: The parameters of a general family, as the body of a `special_case` returns them.
Parameters: TypeAlias = tuple[Any, ...]

#: The most by which a family's floats may magnify the rounding of a parameter, as a large power does.
STEEPEST = 1e4

#: The fields that a special case takes from its general family, with the type of their parameters.
_INHERITED = {
    **dict.fromkeys(["quantile", "moment", "mgf", "cf", "entropy"], sp.S),
    **dict.fromkeys(["sum", "product", "minimum", "affine", "power", "exp", "log", "mellin"], sp.S),
    **dict.fromkeys(["floats", "tested"], float),
    "draw": lambda value: value if isinstance(value, np.ndarray) else float(value),
}
_SHORTHANDS: list[str] = []


def family(**fields: Any) -> Callable[[Callable[P, Law]], Callable[P, RV]]:
    """Declare a family by a function that returns a `Law`."""
    return lambda body: _constructor(body, law=body, **fields)


def discrete(**fields: Any) -> Callable[[Callable[P, Law]], Callable[P, RV]]:
    """Declare a discrete family by a function that returns a `Law`, such as `masses.on_integers` gives."""
    return family(discrete=True, **fields)


def continuous(**fields: Any) -> Callable[[Callable[P, Formulas]], Callable[P, RV]]:
    """Declare a continuous family by a function that returns its `Formulas`."""
    return lambda body: _constructor(body, **_with_formulas(body, fields))


def special_case(
    general: Callable[..., RV], **fields: Any
) -> Callable[[Callable[P, Parameters]], Callable[P, RV]]:
    """Declare part of a continuous family, by a function that returns the parameters of `general`.

    It has the formulas, short cuts and rules of `general`, but for those given here.
    """

    def declare(body: Callable[..., Parameters]) -> Callable[..., RV]:
        count, parent = len(inspect.signature(body).parameters), FAMILIES[general.__name__]

        def inherit(function: Callable[..., Any], convert: Callable[[Any], Any]) -> Callable[..., Any]:
            def inherited(*args: Any) -> Any:
                split = len(args) - count
                return function(*args[:split], *map(convert, body(*args[split:])))

            return inherited

        shared: dict[str, Any] = {
            f: inherit(getattr(parent, f), to) for f, to in _INHERITED.items() if parent.declares(f)
        }
        shared["scalar_draw"] = parent.scalar_draw
        return _constructor(body, **_with_formulas(inherit(inspect.unwrap(general), sp.S), shared | fields))

    return declare


def shorthand(function: Function) -> Function:
    """Export a constructor that only calls others, as StandardNormalRV does, and list it with them."""
    _SHORTHANDS.append(function.__name__)
    return exported(builds(function.__name__)(function))


def constructors() -> dict[str, Callable[..., RV]]:
    """The public constructors of the families and the shorthands, by name."""
    return {name: EXPORTS[name] for name in (*FAMILIES, *_SHORTHANDS)}


def _constructor(body: Callable[..., Any], **fields: Any) -> Callable[..., RV]:
    """Register the family, and give the function that checks its arguments and makes the RV."""
    signature, hints = inspect.signature(body), inspect.get_annotations(body, eval_str=True)
    domains = {name: hints[name].__metadata__[0] for name in signature.parameters}
    declared = Family(body.__name__, domains, **fields)

    @functools.wraps(body)
    def constructor(*args: Any, **kwargs: Any) -> RV:
        if kwargs or len(args) != len(domains):
            try:
                bound = signature.bind(*args, **kwargs)
            except TypeError:
                return body(*args, **kwargs)  # raises Python's own error, which names the function
            bound.apply_defaults()
            args = bound.args
        return declared(*args)

    constructor.__annotations__ = hints | {"return": RV}
    constructor.__signature__ = signature.replace(return_annotation="RV")  # type: ignore[attr-defined]
    return exported(builds(body.__name__)(constructor))


def _with_formulas(formulas: Callable[..., Formulas], fields: dict[str, Any]) -> dict[str, Any]:
    """The declared fields of a continuous family, and those that follow from its formulas."""

    def ball_floats(*values: sp.Expr) -> BallFloats:
        return formulas(*map(held, values)).ball_floats(values)

    def by_inversion(rng: Any, size: int, *values: float) -> Any:
        """Variates need no last digits, so the quick floats serve outside their tested range too."""
        exact = [sp.Rational(typed_fraction(value)) for value in values]
        return Guarded(fields["floats"](*values), lambda: ball_floats(*exact)).ppf(open_uniforms(rng, size))

    return {
        "law": lambda *values: formulas(*values).law(),
        "support": lambda *values: formulas(*values).support(),
        "value": lambda form, point, *values: formulas(*values).value(form, point),
        "unwieldy": lambda *values: formulas(*values).unwieldy(),
        "ball_floats": ball_floats,
        "scalar_draw": "draw" not in fields,
        **({"draw": by_inversion} if "floats" in fields else {}),
        **fields,
    }
