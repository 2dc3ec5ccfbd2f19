"""Open the pickles of release 0.1.0 (format 1), which name its classes and hold their `__dict__`.

Only `pickle` imports this module, when it looks for that release's package `appl._rv`. The modules of
that release are then stood in for, and each node is built anew from a tag and arguments as it is read.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

import sympy as sp

import appl
from appl._graph.node import Node, build
from appl._graph.variable import NotAnExpression, wrap
from appl._laws.law import Form
from appl._laws.validity import NotALaw
from appl._numerics.special import betainc_regularized

Call = tuple[Any, ...]


class _Listing(SimpleNamespace):
    """A continuous or mixed list. A leaf held its method `law`."""

    def law(self) -> Call:
        kind = "Mixed" if self.mixed else "Continuous"
        return "RV", self.formulas, self.breaks, (kind, self.form.value), self.rounded


class _OneFormula(SimpleNamespace):
    def law(self) -> Call:
        support = [self.low, self.high] + [self.step] * (self.step != 1)
        return "RV", [self.formula], support, ("Discrete", self.form.value), self.rounded


def _image(old: Any) -> Call:
    if old.operand.label == "U":  # the uniform under a typed quantile function
        return "RV", [old.g], [0, 1], ("Continuous", "IDF")
    return "Transform", old.operand, old.g


def _customer(old: Any) -> Call:
    return "Queue" if old.served else "Delay", *old.operands[:2], old.n, old.k, old.s


def _steady(old: Any) -> Call:
    """The number of servers is known from the law alone: a long label was cut short."""
    arrivals, service, equivalent = old.operands
    tag = old.label.partition("(")[0]
    if not equivalent.operands:
        return tag, arrivals, service, 1
    delay = next(n for n in (equivalent, *equivalent.operands) if n.tag == "Mixture")
    rates = delay.operands[-1].args[0], *(1 / appl.Mean(wrap(node)) for node in (arrivals, service))
    return tag, arrivals, service, sp.cancel((rates[0] + rates[1]) / rates[2])


def _combination(old: Any) -> Call:
    laws, customers, k, case = (old.definition[key] for key in ("_laws", "_customers", "_k", "_case"))
    if len(customers) == 1:  # a marginal did not keep the other customers, and any one will do
        return "JointSojourn.marginal", *laws, (*customers, customers[0] - 1 or 2), k, case, *customers
    return "JointSojourn.combine", *laws, customers, k, case, old.weights


def _linear(match: str | None, old: Any) -> Call:
    return (
        "PiecewiseLinearRV",
        old.recipe.data,
        old.recipe.weights,
        match,
        old.recipe.thin,
        old.recipe.observed,
    )


def _kernel(old: Any) -> Call:
    kernel = "uniform" if old.functions.kernel.reach == 1 else "normal"
    data, noise = old.total.operands
    return "kernel_estimate", _unlabelled(data).args[0], kernel, noise.args[1]


def _unlabelled(node: Node) -> Node:
    return node.args[0] if node.tag == "labelled" else node


#: For each class of node, its tag and arguments from its attributes.
_CALLS: dict[str, Callable[[Any], Call]] = {
    "Given": lambda old: old.build(),
    "Rounded": lambda old: old.build(),
    "Constant": lambda old: ("Constant", old.number),
    "Member": lambda old: (old.family, *old.values),
    "Sum": lambda old: ("Convolution", *old.terms.items()),
    "Product": lambda old: ("Product", *old.terms.items()),
    "Maximum": lambda old: ("Maximum", *old.terms.items()),
    "Minimum": lambda old: ("Minimum", *old.terms.items()),
    "Image": _image,
    "Affine": lambda old: ("Affine", old.operand, old.slope, old.shift),
    "FractionalPart": lambda old: ("Benford", old.operand),
    "Truncation": lambda old: ("Truncate", old.operand, old.low, old.high),
    "Mixture": lambda old: ("Mixture", old.weights, old.operands),
    "OrderStatistic": lambda old: ("OrderStat", old.operand, old.n, old.r),
    "Range": lambda old: ("RangeStat", old.operand, old.n),
    "WithoutReplacement": lambda old: (
        ("OrderStat", old.operand, old.n, old.r, "wo") if old.r else ("RangeStat", old.operand, old.n, "wo")
    ),
    "LeadingDigit": lambda old: ("leading_digit", old.operand),
    "GeneralTime": _customer,
    "_MarkovianTime": _customer,
    "_Number": lambda old: ("NumberInSystem", *old.operands, old.time, old.k, old.s),
    "_SteadyTime": _steady,
    "_Combination": _combination,
    "PiecewiseLinear": partial(_linear, None),
    "Stretched": partial(_linear, "stretch"),
    "Reweighted": partial(_linear, "weights"),
    "_KernelEstimate": _kernel,
}


def _become_new(node: Any, state: dict[str, Any]) -> None:
    """Turn the empty node that pickle made, and that other nodes refer to, into today's."""
    if (call := _CALLS.get(type(node).__name__)) is None:  # a part that the node above it makes anew
        return
    new = build(*call(SimpleNamespace(**state)))
    # A label that is cut short may not show that `subs` has changed the node, so it would go stale.
    if new.label != state["label"] and not (new.symbols and "..." in new.label):
        new = build("labelled", new, state["label"], new.label)
    node.__class__ = type(new)
    vars(node).update(vars(new.with_facts(state["facts"])), cache={})


_NAMES = {
    "_restore": lambda nodes, form: wrap(nodes[-1], Form(form)),
    "_named": str,
    "_Listing": _Listing,
    "OneFormula": _OneFormula,
    "discrete_law": lambda points, masses: ("RV", masses, points, ("Discrete", "PDF")),
    "empirical_law": lambda values: ("BootstrapRV", values),
    **{kept.__name__: kept for kept in (NotALaw, NotAnExpression, betainc_regularized)},
}


def _look_up(module: str, name: str) -> Any:
    if name in _CALLS and module != "_rv.algebra":  # there, Maximum and the like were the procedures
        return type(name, (Node,), {})
    if name.startswith("__"):
        raise AttributeError(name)
    return _NAMES.get(name) or getattr(appl, name)


_CORE = "algebra conditions discrete_formulas folds forms leaves lists maps samples statistics urns validity"
_FAMILIES = "betas discrete family gammas kolmogorov lifetimes normals special"
_OLD_MODULES = ["_laws.finite", "_rv.variable", "_rv.families"]
_OLD_MODULES += [f"_rv.{m}" for m in _CORE.split()] + [f"_rv.families.{m}" for m in _FAMILIES.split()]
for _name in _OLD_MODULES:
    sys.modules[f"appl.{_name}"] = _module = ModuleType(f"appl.{_name}")
    vars(_module)["__getattr__"] = partial(_look_up, _name)

# Today's pickles set no state on a node, so this reaches only the old ones, the applications' among them.
Node.__setstate__ = _become_new  # type: ignore[attr-defined]
