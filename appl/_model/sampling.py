"""Sample a model as it was written, with each draw made once. Nothing here knows how it is solved."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from appl._base.errors import LimitError
from appl._graph.node import Node, in_order
from appl._graph.ops.extremes import Extreme
from appl._graph.ops.fold import Fold
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.order_statistic import OrderStatistic
from appl._graph.ops.random_count import RandomFold
from appl._graph.ops.sample_range import Range
from appl._graph.ops.sum import Sum
from appl._graph.sampling import cleared, combined, sample
from appl._laws.law import Array
from appl._model.conditional_sampling import draw_given
from appl._model.nodes import Comparison, Conditional, DrawNode, Hierarchy, Logic, Part, Sorting, WhereNode
from appl._model.terms import SIGNS, bit
from appl._model.walk import Visit, Walk, each
from appl._numerics.floats import as_float

#: The values that are held at once, over all the nodes of a model.
_MOST_VALUES = 2**24
#: Under a condition: the draws after which it is judged, and the most that one call may then take.
_PILOT_DRAWS, _MOST_DRAWS = 2 * 10**7, 2 * 10**9
#: Two values that differ by less than this share of the size of their terms differ by rounding alone.
_TIE = 2.0**-50

#: For a sum or a product, by its `id`: its variates, and the size of its terms, which bounds their rounding.
Scales = dict[int, tuple[Array, Array]]


def sampled(root: Node, rng: np.random.Generator, size: int) -> Array:
    nodes = root.operands if isinstance(root, Conditional) else (root,)
    parts = in_order(root, lambda node: node.operands if node is root or _is_open(node) else ())
    work = len(parts) + sum(node.cost for node in parts if isinstance(node, (OrderStatistic, Range)))
    block = max(1, min(2**18, _MOST_VALUES // work))
    kept, found, tried = [np.empty(0)], 0, 0
    while found < size:
        if len(nodes) > 1:
            _require_hits(root, size, found, tried, work)
        count = min(
            block,
            size - found if len(nodes) == 1 else 64 + int(1.1 * (size - found) * (tried + 1) / (found + 1)),
        )
        with np.errstate(all="ignore"):
            values, *event = map(Walk(partial(_values, rng, count, {})).value, nodes)
        kept.append(values[event[0] > 0] if event else values)
        found, tried = found + len(kept[-1]), tried + count
    return np.concatenate(kept)[:size]


Node.sample_model = staticmethod(sampled)


def _require_hits(root: Node, size: int, found: int, tried: int, work: int) -> None:
    if tried * work >= _PILOT_DRAWS and (not found or size * tried * work > _MOST_DRAWS * found):
        raise LimitError(
            f"the condition of {root.label} is too rare to sample: it held in {found:,} of {tried:,} "
            f"tries, and {size:,} are needed. X.ppf(rng.random(size)) gives variates of the derived law, "
            "but cannot check it"
        )


def _is_open(node: Node) -> bool:
    """Whether a node takes the values of its operands in the model that it is in."""
    return node.is_model and not isinstance(node, Conditional)


def _values(rng: np.random.Generator, size: int, scales: Scales, node: Node) -> Visit[Array]:
    def scale(values: Array) -> Array:
        return scales[id(values)][1] if id(values) in scales else np.abs(values)

    if not _is_open(node):
        return sample(node, rng, size)
    match node:
        case Fold():
            result: Any = None
            for operand, copies in node.terms.items():
                for part in [operand] * copies if operand.holds_draws else [node.of([(operand, copies)])]:
                    values = yield part
                    if result is None:
                        result, sizes = values, scale(values)
                        continue
                    sizes = node.ufunc(sizes, scale(values))
                    result = node.ufunc(result, values)
                    result = (
                        cleared(result, sizes) if isinstance(node, Sum) else cleared(result, np.abs(result))
                    )
            if not isinstance(node, Extreme):
                scales[id(result)] = result, sizes
            return result
        case Comparison():
            a, b = (yield node.operands[0]), (yield node.operands[1])
            tie = (abs(a - b) <= _TIE * (scale(a) + scale(b))) & (abs(a - b) < 1) | (a == b)
            holding = [sign for sign in (-1, 0, 1) if bit(sign) & SIGNS[node.tag]]
            return np.isin(np.where(tie, 0, np.sign(a - b)), holding).astype(float)
        case OrderStatistic() | Range():
            rows: Array = np.sort((yield from each([node.operand] * node.n)), axis=0)
            if isinstance(node, OrderStatistic):
                return rows[node.r - 1]
            return combined(np.add, rows[-1], -rows[0], clear=node.may_have_atoms)
        case RandomFold():
            return (yield from _of_random_count(node, rng, size))
    return _of_operands(node, (yield from each(node.operands)), rng, size)


def _of_random_count(node: RandomFold, rng: np.random.Generator, size: int) -> Visit[Array]:
    counts = np.rint((yield node.count))
    if not node.operand.holds_draws:
        return sample(type(node)(node.operand, _Fixed(counts)), rng, size)
    result = np.full(size, float(node.empty))
    for i in range(int(counts.max(initial=0))):
        values = yield node.operand
        joined = combined(node.kind.ufunc, result, values, clear=node.operand.may_have_atoms) if i else values
        result = np.where(counts > i, joined, result)
    return result


class _Fixed(Node):
    """Stands for an operand whose variates are drawn already."""

    tag = ""

    def __init__(self, values: Array) -> None:
        super().__init__()
        self.values = values

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.values


def _of_operands(node: Node, args: Sequence[Array], rng: np.random.Generator, size: int) -> Array:
    match node:
        case DrawNode():
            return args[0]
        case Logic():
            return 1 - args[0] if node.tag == "~" else (np.maximum if node.tag == "|" else np.minimum)(*args)
        case WhereNode():
            return np.where(args[0] > 0, *args[1:])
        case MixtureNode():
            chances = np.array([as_float(weight) for weight in node.weights])
            return np.array(args)[rng.choice(len(args), size, p=chances / chances.sum()), np.arange(size)]
        case Hierarchy():
            return draw_given(node.template, dict(zip(node.parameters, args, strict=True)), rng)
        case Sorting():
            return np.sort(np.transpose(args), axis=1)
        case Part():
            return args[0][:, node.index]
    function = copy(node)  # of one operand, which its own method draws
    function.holds_draws, function.operand = False, _Fixed(args[0])  # type: ignore[attr-defined]
    return sample(function, rng, size)
