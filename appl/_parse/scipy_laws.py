"""Read a law of scipy.stats: a frozen one, or one of the distribution objects of SciPy 1.15 and later.

Whoever has such a law has imported scipy.stats, so only a stored one makes this module import it. The parts
of the newer objects are private to SciPy. One that is not as expected is taken by its floats.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partialmethod
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, ApplTypeError, ApplValueError, NoClosedForm, PrecisionError
from appl._base.inputs import exact, shown
from appl._base.registry import builds
from appl._base.symbols import x
from appl._graph.node import Node, build, call_text
from appl._graph.ops.transform import affine
from appl._graph.storage import require_storable
from appl._graph.variable import RV
from appl._laws import numeric
from appl._laws.law import Array, Floats
from appl._parse.scipy_table import EXACT
from appl._symbolic.user_input import as_formula

#: SciPy's newer classes, as the name and the parameters of an older law.
_NEWER: dict[str, Callable[[Any], tuple[str, list[Any]]]] = {
    "StandardNormal": lambda law: ("norm", []),
    "Normal": lambda law: ("norm", [law.mu, law.sigma]),
    "Logistic": lambda law: ("logistic", []),
    "Binomial": lambda law: ("binom", [law.n, law.p]),
}
#: The same for those that are made from others, as the tag and the arguments of a node.
_MADE: dict[str, Callable[[Any], tuple[Any, ...]]] = {
    "Uniform": lambda law: ("UniformRV", law.a, law.b),
    "ShiftedScaledDistribution": lambda law: ("Affine", law._dist, law.scale, law.loc),
    "TruncatedDistribution": lambda law: ("Truncate", law._dist, law.lb, law.ub),
    "OrderStatisticDistribution": lambda law: ("OrderStat", law._dist, law.n, law.r),
    "FoldedDistribution": lambda law: ("abs", law._dist),
    "MonotonicTransformedDistribution": lambda law: ("Transform", law._dist, as_formula(law._g, "g")),
    "Mixture": lambda law: ("Mixture", law.weights, law.components),
}
#: The laws of which each value of the density is a slow quadrature.
_BY_QUADRATURE = ("levy_stable", "studentized_range")


@builds("scipy")
def read_scipy(law: Any, parameters: Sequence[Any] = ()) -> Node:
    """The node of a SciPy law. A stored one is its name and its shapes, `loc` and `scale`."""
    from scipy import stats

    families = stats.rv_continuous, stats.rv_discrete
    if isinstance(law, str):
        if not isinstance(family := vars(stats).get(law), families):
            raise ApplValueError(f"scipy.stats has no distribution called {shown(law)}")
        law = _frozen(family, [float(exact(value, "a parameter", infinite=True)) for value in parameters])
    elif isinstance(law, families):
        if not (isinstance(law, stats.rv_histogram) or hasattr(law, "xk")):
            raise ApplTypeError(
                f"the SciPy law {law.name} is not frozen; call it with its parameters, "
                f"as in {law.name}({law.shapes or ''})"
            )
        law = law.freeze()
    if isinstance(getattr(law, "dist", None), families):
        return _read_frozen(law)
    if all(hasattr(law, method) for method in ("icdf", "iccdf", "support", "sample")):
        return _read_newer(law)
    raise ApplTypeError(f"a SciPy law must be that of one real variable, got {type(law).__name__}")


def _frozen(family: Any, parameters: Sequence[Any]) -> Any:
    law = family(*parameters)
    if hasattr(law.dist, "parameterization"):  # it is a setting of the process, which storage cannot know
        law.dist.parameterization = "S1"
    return law


def _own_name(family: Any) -> str | None:
    """The name of a family in scipy.stats; None for a user's own, whatever it is called."""
    from scipy import stats

    original = vars(stats).get(family.name)
    same = type(original) is type(family) and getattr(family, "parameterization", "S1") == "S1"
    return family.name if same and (family.a, family.b) == (original.a, original.b) else None


def _read_frozen(law: Any) -> Node:
    from scipy import stats

    family, name = law.dist, _own_name(law.dist)
    discrete = isinstance(family, stats.rv_discrete)
    shapes, loc, scale = family._parse_args(*law.args, **law.kwds)
    if name == "poisson_binom":  # its one parameter is a list
        shapes = (np.array(shapes),)
    given = [*shapes, loc] + [scale] * (not discrete)
    label = f"stats.{name}" if name else type(family).__name__
    _require_one_law(law, call_text(label, given))
    if name == "vonmises":
        raise ApplValueError(
            "stats.vonmises lives on a circle; stats.vonmises_line is the law on an interval"
        )
    *values, loc, scale = [_number(value) for value in (*shapes, loc, scale)]
    if (standard := _standard(family, name, values)) is not None:
        return _plainest(affine(standard._node, scale, loc))
    # Floats are densest at 0. A law with its own public `pdf` may shift otherwise, as a stable one does.
    plain = discrete or type(family).pdf is stats.rv_continuous.pdf
    if plain and (loc, scale) != (0, 1):
        return affine(_read_frozen(family(*shapes)), scale, loc)
    parameters = (*values, loc) + (scale,) * (not discrete)
    own_cdf = type(family)._cdf is not stats.rv_continuous._cdf
    leaf = _Stable if name == "levy_stable" else ScipyLeaf
    return leaf(_Functions(law, discrete), call_text(label, parameters), own_cdf, name, parameters)


def _number(value: Any) -> Any:
    if np.ndim(value):
        return tuple(map(_number, value))
    return exact(value, "a parameter of a SciPy law", infinite=True)


def _standard(family: Any, name: str | None, shapes: Sequence[Any]) -> RV | None:
    """The exact law at `loc=0` and `scale=1`, if there is one."""
    from scipy import stats

    if type(family) is stats.rv_histogram:
        counts, edges = (list(_number(part)) for part in family._histogram)
        if family._density is not None and not family._density:
            counts = [count / (b - a) for count, a, b in zip(counts, edges, edges[1:], strict=False)]
        return RV(counts, edges, normalize=True)
    if _is_scipys(type(family)) and hasattr(family, "xk"):
        return RV(family.pk, family.xk, ["Discrete", "PDF"], normalize=True)
    # SciPy allows a few parameters that the exact law does not, such as infinite ones.
    with suppress(ApplError):
        return EXACT[name](*shapes) if name in EXACT else None
    return None


def _plainest(node: Node) -> Node:
    """The member of a family that a shifted and scaled one is, if it is one."""
    if node.tag != "Affine" or node.operands[0].operands:
        return node
    return node if (reduced := node.reduced()).operands else build(reduced.tag, *reduced.args)


def _require_one_law(law: Any, label: str) -> None:
    try:
        with np.errstate(all="ignore"):
            low, high = np.array(law.support(), dtype=np.float64)
    except TypeError:
        raise ApplTypeError(
            f"the parameters of {label} must be numbers; our own families take symbols"
        ) from None
    if np.ndim(low):
        raise ApplValueError(f"{label} has arrays for parameters, and so is several laws; take one at a time")
    if not low <= high:
        raise ApplValueError(f"SciPy does not allow the parameters of {label}")


def _is_scipys(kind: type) -> bool:
    return kind.__module__.startswith("scipy.stats.")


def _read_newer(law: Any) -> Node:
    from scipy import stats

    kind = type(law)
    _require_one_law(law, label := shown(str(law)).strip("'"))
    with suppress(AttributeError, ApplTypeError):
        if _is_scipys(kind) and kind.__name__ in _NEWER:
            name, parameters = _NEWER[kind.__name__](law)
            return _read_frozen(getattr(stats, name)(*parameters))
        if _is_scipys(kind) and kind.__name__ in _MADE:
            return _plainest(build(*_MADE[kind.__name__](law)))
        if _is_scipys(kind) and (family := _wrapped_family(kind)) is not None:
            return _read_frozen(family(**{name: getattr(law, name) for name in law._original_parameters}))
    discrete = any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__)
    return ScipyLeaf(_Functions(law, discrete), label, own_cdf=False)


def _wrapped_family(kind: type) -> Any:
    """The older family whose methods `make_distribution` put into this class, if any."""
    from scipy import stats

    owners = (getattr(method, "__self__", None) for method in vars(kind).values())
    return next((o for o in owners if isinstance(o, (stats.rv_continuous, stats.rv_discrete))), None)


class _Functions:
    """A SciPy law of either style, behind the methods of `Floats`."""

    def __init__(self, law: Any, discrete: bool) -> None:
        self.law, self.discrete, self.newer = law, discrete, hasattr(law, "icdf")

    def _call(self, older: str, newer: str, values: Array) -> Array:
        name = newer if self.newer else older
        # Far in the tails SciPy warns of overflows and of its quadratures. A fit measures the harm.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            method = getattr(self.law, name.replace("pdf", "pmf") if self.discrete else name)
            return np.array(method(values), dtype=np.float64)

    pdf = partialmethod(_call, "pdf", "pdf")
    logpdf = partialmethod(_call, "logpdf", "logpdf")
    cdf = partialmethod(_call, "cdf", "cdf")
    sf = partialmethod(_call, "sf", "ccdf")

    def _quantile(self, older: str, newer: str, levels: Array) -> Array:
        """SciPy puts the level 0 of a discrete law below its support."""
        return self._call(older, newer, levels).clip(*self.law.support())

    ppf = partialmethod(_quantile, "ppf", "icdf")
    isf = partialmethod(_quantile, "isf", "iccdf")

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        values = self.law.sample(size, rng=rng) if self.newer else self.law.rvs(size=size, random_state=rng)
        return np.array(values, dtype=np.float64)


class _FittedTail(_Functions):
    """Where a law has no `sf` of its own, SciPy takes 1 - cdf. Here a far tail is from the fitted density."""

    rough_below = (0, 1e-4)

    def __init__(self, node: ScipyLeaf) -> None:
        super().__init__(node.functions.law, node.functions.discrete)
        self.node = node

    def sf(self, values: Array) -> Array:
        tail = super().sf(values)
        if (far := tail < self.rough_below[1]).any():
            with suppress(PrecisionError):
                tail[far] = self.node.numeric().floats.sf(values[far])
        return tail


class ScipyLeaf(Node):
    """A law that is known through SciPy's floats. Only one with a `name` in scipy.stats can be stored."""

    def __init__(
        self,
        functions: _Functions,
        label: str,
        own_cdf: bool,
        name: str | None = None,
        parameters: Sequence[sp.Expr] = (),
    ) -> None:
        self.functions, self.raw_label, self.own_cdf = functions, label, own_cdf
        self.tag = "scipy" if name else ""
        super().__init__(name, tuple(parameters))
        self.may_have_atoms = functions.discrete

    def _label(self) -> str:
        return self.raw_label

    def __reduce__(self) -> tuple[Any, ...]:
        require_storable(self)
        return super().__reduce__()

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = map(_number, self.functions.law.support())
        return low, high

    def _floats(self) -> Floats:
        family = getattr(self.functions.law, "dist", None)
        subtracts = family is None or family._sf.__qualname__ == "rv_generic._sf"
        return _FittedTail(self) if subtracts and self.args[0] not in _BY_QUADRATURE else self.functions

    def own_log_tail(self, values: Array, upper: bool) -> Array | None:
        """SciPy's `logsf` or `logcdf`, if the law has one that is no mere logarithm of a float."""
        name, family = "logsf" if upper else "logcdf", getattr(self.functions.law, "dist", None)
        if family is None or getattr(family, f"_{name}").__qualname__.startswith("rv_"):
            return None
        return self.functions._call(name, name, values)

    def _numeric(self) -> numeric.NumericLaw:
        if self.functions.discrete:
            return numeric.FloatMasses(self.functions, *self.support())
        return numeric.FloatDensity(
            self.functions, *self.support(), self.own_cdf, self.args[0] in _BY_QUADRATURE
        )

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.functions.draw(rng, size)


class _Stable(ScipyLeaf):
    """A stable law with α < 2. Its tails are too heavy, and SciPy's density too slow, to fit for a moment."""

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        (alpha, beta, loc, _), (base, k) = self.args[1], g.as_base_exp()
        if base != x or not (k.is_Integer and k > 0):
            raise NoClosedForm
        return loc if k < alpha else sp.oo if k.is_even else beta * sp.oo if abs(beta) == 1 else sp.nan
