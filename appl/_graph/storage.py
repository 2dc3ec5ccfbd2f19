"""A graph as JSON: a list of tags and arguments, operands first. docs/storage.md has the format."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, ApplTypeError, ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import choice, exact, shown
from appl._graph.node import Node, build, in_order, leaves, written_operands
from appl._laws.law import Form
from appl._symbolic.json_formulas import MOST_DEPTH, check_depth, check_number, from_tree, to_tree

FORMAT, VERSION = "appl-rv", 1
MOST_CHARACTERS = 50_000_000
MOST_NODES = 100_000

#: What a builder may raise for arguments of the wrong number or shape, which no caller in Python could pass.
_MALFORMED = (
    ArithmeticError,
    AttributeError,
    LookupError,
    NoClosedForm,
    RecursionError,
    TypeError,
    ValueError,
)


def require_storable(node: Node) -> None:
    if not node.tag:
        raise ApplValueError(
            f"{node.label} cannot be stored, as it is defined by code; of SciPy's laws, only those that "
            "scipy.stats itself has a name for can be"
        )


def to_json(root: Node, form: Form) -> str:
    places = {node: i for i, node in enumerate(in_order(root, written_operands))}
    _check_count(len(places))
    for node in places:
        require_storable(node)

    def written(value: Any, depth: int) -> Any:
        if isinstance(value, Node):
            return {"node": places[value]}
        if isinstance(value, np.ndarray):  # of these types, an item means the same as a Python number
            plain = value.dtype == np.float64 or value.dtype.kind in "biu"
            value = tuple(value.tolist() if plain else [exact(item, "data") for item in value])
        if isinstance(value, tuple):
            return [written(item, depth + 1) for item in value]
        return (
            value if value is None or isinstance(value, (str, bool, float)) else to_tree(sp.S(value), depth)
        )

    lines = ",\n  ".join(json.dumps({"tag": node.tag, "args": written(node.args, 0)}) for node in places)
    text = f'{{"format": "{FORMAT}", "version": {VERSION}, "form": "{form.value}", "nodes": [\n  {lines}\n]}}'
    _check_length(text)
    return text


def from_json(text: object) -> tuple[Node, Form]:
    document = _parsed(text)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ApplValueError(
            f'the text is not in the format that to_json writes: it lacks "format": "{FORMAT}"'
        )
    version = document.get("version")
    if type(version) is not int or version != VERSION:
        newer = type(version) is int and version > VERSION
        raise ApplValueError(
            f"the text has format version {shown(version)}, and this release reads version {VERSION}"
            + "; a newer release of appl wrote it" * newer
        )
    records = document.get("nodes")
    if document.keys() != {"format", "version", "form", "nodes"} or not (
        isinstance(records, list) and records
    ):
        raise ApplValueError(
            'the format has the keys "format", "version", "form" and "nodes", a list that is not empty'
        )
    _check_count(len(records))
    form = Form(choice(document["form"], '"form"', [form.value for form in Form]))
    nodes: list[Node] = []
    unused = set(range(len(records)))
    for record in records:
        try:
            nodes.append(_node(record, nodes, unused))
        except ApplError as error:
            kind = LimitError if isinstance(error, LimitError) else ApplValueError
            raise kind(f"node {len(nodes)}: {error}") from None
    if unused - {len(nodes) - 1}:
        raise ApplValueError(
            f"node {min(unused)} is not used by a later one, so a part of the text is missing"
        )
    return nodes[-1], form


def _parsed(text: object) -> Any:
    if not isinstance(text, (str, bytes, bytearray)):
        raise ApplTypeError(f"text must be the JSON text itself, got {type(text).__name__} {shown(text)}")
    _check_length(text)
    try:
        text = text.removeprefix("\ufeff") if isinstance(text, str) else text  # Windows editors add this mark
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=_float)
    except LimitError:
        raise
    except RecursionError:
        raise LimitError(f"the text is nested past the limit on depth, {MOST_DEPTH}") from None
    except ValueError as error:
        raise ApplValueError(f"the text is not in JSON format: {error}") from None


def _float(text: str) -> float:
    value = float(text)
    if math.isinf(value) or (value == 0 and text.lower().partition("e")[0].strip("-0.")):
        raise LimitError(f"the exponent of {shown(text)} is past the range of floats")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError(f"an object has the same key twice: {shown([key for key, _ in pairs])}")
    return result


def _node(record: Any, earlier: Sequence[Node], unused: set[int]) -> Node:
    def read(value: Any, depth: int) -> Any:
        check_depth(depth)
        if isinstance(value, list):
            return tuple(read(item, depth + 1) for item in value)
        if not isinstance(value, dict):
            return value
        if value.keys() != {"node"}:
            return from_tree(value, depth)
        if type(value["node"]) is not int or not 0 <= value["node"] < len(earlier):
            raise ApplValueError(f"{shown(value)} does not refer to an earlier node")
        unused.discard(value["node"])
        return earlier[value["node"]]

    if not (
        isinstance(record, dict) and {k: type(v) for k, v in record.items()} == {"tag": str, "args": list}
    ):
        raise ApplValueError(f'the format of a node is {{"tag": text, "args": list}}, got {shown(record)}')
    tag, args = record["tag"], record["args"]
    try:
        node = build(tag, *read(args, 0))
    except _MALFORMED as error:
        if isinstance(error, ApplError):
            raise
        raise ApplValueError(f"the tag {tag!r} does not take the arguments {shown(args)}") from error
    # Sums of sums and maps of maps multiply their numbers, which must not grow without bound.
    for number in (node.cost, *leaves(node.args)):
        if isinstance(number, (int, sp.Rational)):
            check_number(number)
    return node


def _check_length(text: str | bytes | bytearray) -> None:
    if len(text) > MOST_CHARACTERS:
        raise LimitError(
            f"the text has {len(text):,} characters; the limit on its size is {MOST_CHARACTERS:,}"
        )


def _check_count(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise LimitError(f"the graph has {nodes:,} nodes; the limit on its size is {MOST_NODES:,}")
