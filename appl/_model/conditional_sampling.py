"""Variates of a law whose parameters differ from one variate to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import AssumptionError, LimitError, NoClosedForm
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._families.family import FAMILIES, Family, conditions
from appl._graph.forms import CDF
from appl._graph.leaves import Constant, open_uniforms
from appl._graph.node import Node
from appl._graph.ops.fold import Fold
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.transform import Image
from appl._graph.sampling import cleared, combined, sample
from appl._graph.substitution import rebuilt
from appl._graph.variable import wrap
from appl._numerics.floats import compile_floats, compile_log
from appl._numerics.log_arrays import Array
from appl._numerics.roots import least_points

#: Up to the first number of distinct rows, a law is built for each. The second holds if nothing else works.
_FEW_LAWS, _MOST_LAWS = 16, 1000
_BLOCK = 2**15
_POINT = sp.Dummy("point", real=True)


def draw_given(template: Node, values: Mapping[sp.Symbol, Array], rng: np.random.Generator) -> Array:
    """One variate of a plain node for each row of values of its symbols."""
    columns = {s: np.asarray(column, dtype=np.float64) for s, column in values.items()}
    if not template.symbols <= columns.keys():
        names = ", ".join(sorted(map(str, template.symbols - columns.keys())))
        raise AssumptionError(f"Sampling needs numbers for the symbols in {template.label}: {names}")
    with np.errstate(all="ignore"):
        return _variates(template, _Rows(columns, len(next(iter(columns.values())))), rng)


class _Rows:
    """A column of floats for each symbol."""

    def __init__(self, columns: Mapping[sp.Symbol, Array], size: int) -> None:
        self.columns, self.size = dict(columns), size

    def __getitem__(self, which: Array) -> _Rows:
        return _Rows({s: column[which] for s, column in self.columns.items()}, len(which))

    def of(self, formula: sp.Expr, extra: Mapping[sp.Symbol, Array] | None = None) -> Array:
        """A formula's value in each row."""
        columns = {**self.columns, **(extra or {})}
        values = compile_floats(formula, list(columns))(*columns.values())
        return np.broadcast_to(np.asarray(values, dtype=np.float64), self.size)

    def exactly(self, row: int) -> dict[sp.Symbol, sp.Expr]:
        return {s: exact(column[row], s.name) for s, column in self.columns.items()}


def _alike(columns: Sequence[Array]) -> tuple[int, Iterator[Array]]:
    """The number of distinct rows, and the places of each."""
    order = np.lexsort(columns)
    changes = np.any([column[order[1:]] != column[order[:-1]] for column in columns], axis=0)
    ends = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(order)]])
    return len(ends) - 1, (order[ends[i] : ends[i + 1]] for i in range(len(ends) - 1))


def _variates(node: Node, rows: _Rows, rng: np.random.Generator) -> Array:
    if not rows.size:
        return np.empty(0)
    if not node.symbols:
        return sample(node, rng, rows.size)
    rows = _Rows({s: column for s, column in rows.columns.items() if s in node.symbols}, rows.size)
    if node.tag in FAMILIES and not node.operands:
        return _of_family(FAMILIES[node.tag], [rows.of(value) for value in node.args], rng)
    if isinstance(node, Constant):
        return rows.of(node.number).copy()
    if node.is_model or not isinstance(node, (Image, Fold, MixtureNode)):
        return _of_any_law(node, rows, rng)
    if isinstance(node, Image):
        inner = _variates(node.operand, rows, rng)
        result = rows.of(node.g, {x: inner}).copy()
        return cleared(result, abs(result)) if node.may_have_atoms else result
    if isinstance(node, Fold):
        terms = (_variates(term, rows, rng) for term, copies in node.terms.items() for _ in range(copies))
        result = next(terms)
        for term in terms:
            result = combined(node.ufunc, result, term, clear=node.may_have_atoms)
        return result
    weights = np.array([rows.of(weight) for weight in node.weights])
    for row in np.flatnonzero(~(weights >= -1e-15).all(axis=0))[:1]:
        rebuilt(node, rows.exactly(row))  # raises the mixture's own error
    chosen, result = (weights.cumsum(axis=0)[:-1] <= rng.random(rows.size)).sum(axis=0), np.empty(rows.size)
    for i, operand in enumerate(node.operands):
        result[chosen == i] = _variates(operand, rows[np.flatnonzero(chosen == i)], rng)
    return result


def _of_family(family: Family, columns: Sequence[Array], rng: np.random.Generator) -> Array:
    """Rows on the same edges of the domain go together, to the law that the family has there."""
    symbols = [sp.Dummy(name, real=True) for name in family.parameters]
    rows = _Rows(dict(zip(symbols, columns, strict=True)), len(columns[0]))
    faulty = ~np.isfinite(columns).all(axis=0)
    for s, domain in zip(symbols, family.parameters.values(), strict=True):
        if domain.whole and not domain.fractions:
            column, whole = rows.columns[s], np.rint(rows.columns[s])
            rows.columns[s] = np.where(abs(column - whole) <= 1e-14 * abs(whole), whole, column)
            faulty |= rows.columns[s] != whole
    for row in np.flatnonzero(faulty)[:1]:
        family(*(column[row] for column in rows.columns.values()))  # raises the family's own error
    margins = [margin for *_, margin in conditions(family, symbols)]
    sizes = [rows.of(margin) for margin in margins]
    signs = [np.sign(size).astype(np.int8) for size in sizes]
    if np.all(np.equal(signs, 1)):
        return _of_member(family.member(*symbols), rows, rng)
    result = np.empty(rows.size)
    for which in _alike(signs)[1]:
        worst = which[np.min([size[which] for size in sizes], axis=0).argmin()]
        family(*(column[worst] for column in rows.columns.values()))
        edges = [margin for margin, sign in zip(margins, signs, strict=True) if sign[worst] < 1]
        on_edges = sp.solve(edges, symbols[::-1], dict=True)[0] if edges else {}
        limit = family.member(*(s.xreplace(on_edges) for s in symbols))
        result[which] = _of_member(limit, rows[which], rng)
    return result


def _of_member(member: Any, rows: _Rows, rng: np.random.Generator) -> Array:
    if isinstance(member, Constant):
        return rows.of(member.number).copy()
    family = member.family
    if not family.scalar_draw:
        with suppress(NoClosedForm):
            return np.asarray(family.draw(rng, rows.size, *map(rows.of, member.values)), dtype=np.float64)
    with suppress(NoClosedForm):
        return rows.of(
            family.quantile(_POINT, *member.values), {_POINT: open_uniforms(rng, rows.size)}
        ).copy()
    return _of_any_law(member, rows, rng) if member.symbols else sample(member, rng, rows.size)


def _of_any_law(node: Node, rows: _Rows, rng: np.random.Generator) -> Array:
    """Build the law for each distinct row; or, if those are many, invert the CDF that has the symbols."""
    result, columns = np.full(rows.size, np.nan), [rows.columns[s] for s in sp.ordered(node.symbols)]
    if _alike(columns)[0] > _FEW_LAWS:
        # The facts are not all that a typed law needs, so it is checked where each parameter is extreme.
        for row in {int(end(column)) for column in columns for end in (np.argmin, np.argmax)}:
            rebuilt(node, rows.exactly(row))
        inside = np.ones(rows.size, dtype=bool)
        for fact in node.facts:
            inside &= rows.of(fact) > 0 if fact.free_symbols <= node.symbols else True
        with suppress(NoClosedForm, AssumptionError):
            result[inside] = _by_inversion(_cdf(node), rows[np.flatnonzero(inside)], rng)
    if len(left := np.flatnonzero(np.isnan(result))):
        count, groups = _alike([column[left] for column in columns])
        if count > _MOST_LAWS:
            rebuilt(node, rows.exactly(left[0]))
            raise LimitError(
                f"{node.label} has no CDF that floats can invert at these parameters, so it is built for "
                f"each of their values; the limit is {_MOST_LAWS} values, got {count}. Ask for fewer variates"
            )
        for which in groups:
            result[left[which]] = sample(rebuilt(node, rows.exactly(left[which[0]])), rng, len(which))
    return result


def _cdf(node: Node) -> sp.Expr:
    cdf = CDF(wrap(node), _POINT)
    if cdf.has(sp.Integral, sp.Sum):
        raise NoClosedForm
    return cdf


def _by_inversion(cdf: sp.Expr, rows: _Rows, rng: np.random.Generator) -> Array:
    """The least float at which each row's CDF reaches a uniform, unless floats cannot tell."""
    symbols = [_POINT, *rows.columns]
    plain, logarithm, result = compile_floats(cdf, symbols), compile_log(cdf, symbols), np.empty(rows.size)
    for start in range(0, rows.size, _BLOCK):
        columns = [column[start : start + _BLOCK] for column in rows.columns.values()]
        levels = open_uniforms(rng, len(columns[0]))

        def reached(points: Array, columns: Any = columns, levels: Array = levels) -> Array:
            values = np.real(plain(points, *columns))
            return np.where(np.isfinite(values), values >= levels, points > 0)  # it overflows in the tails

        try:
            points = _least_floats(reached, len(levels))
        except (NameError, TypeError):  # SciPy lacks a function
            raise NoClosedForm from None
        _, size, error = logarithm(points, *columns)
        if not np.all((np.exp(size) * error < 1e-7) & (abs(np.exp(size) - plain(points, *columns)) < 1e-7)):
            raise NoClosedForm  # for all rows, since to redraw only some would bias them
        result[start : start + _BLOCK] = points
    return result


def _least_floats(holds: Callable[[Array], Array], size: int) -> Array:
    """Bisect for the sign and the power of 2, and then for the digits, so that an atom is met exactly."""

    def power(k: Array) -> Array:
        return np.sign(k) * np.exp2(abs(k) - 1025)

    ends = np.full(size, 2048.0)
    k = least_points(lambda k: holds(power(k)), -ends, ends, 12)
    return least_points(holds, power(k - 1), power(k), 52)
