"""The last step of an exact answer: a few cheap rules that make it fit to print.

Each rule looks for one kind of part and keeps the value, so an answer with no such part costs one pass.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from appl._base.effort import allowance, unless_sympy_fails
from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._symbolic.bessel import BESSELS, elementary_bessel
from appl._symbolic.contiguous import GAMMAS, contiguous
from appl._symbolic.display import expression
from appl._symbolic.field import Symbolic
from appl._symbolic.powers import logarithm
from appl._symbolic.scalars import scalar, size
from appl._symbolic.signs import assuming, known_facts, known_sign, lifted_gammas
from appl._symbolic.unevaluated import Held, freed

#: A gamma function is written out up to this argument, if no number of the result is then longer than this.
_LARGEST_ARGUMENT, _LONGEST_NUMBER_BITS = 1000, 2000
_HIGHEST_UNROLLED_ORDER = 12
#: Γ(a + k)/Γ(a) is written as a product of up to so many factors, for a symbol a and for a number.
_MOST_SYMBOLIC_FACTORS, _MOST_NUMERIC_FACTORS = 8, 200
_LARGEST_REARRANGED, _LARGEST_TIDIED = 300, 3000
_STEPS = 200_000

_OF_NUMBERS = (*GAMMAS, sp.loggamma, sp.polygamma, sp.harmonic, sp.lowergamma, sp.uppergamma)
_INVERSES = (sp.asin, sp.acos, sp.atan, sp.asinh)
_QUOTIENTS = (sp.gamma, sp.factorial, sp.beta)


def tidied(expr: sp.Expr) -> sp.Expr:
    """The same value, without the special functions that are elementary and the symbols that cancel.

    >>> a, m = sp.symbols("a m")
    >>> tidied(sp.beta(a + 1, 3) / sp.beta(a, 3)), tidied(sp.besselk(sp.S.Half, 2))
    (a/(a + 3), sqrt(pi)*exp(-2)/2)
    >>> tidied(sp.sqrt(sp.exp(2 * m + a) - sp.exp(2 * m)) * sp.exp(-m))
    sqrt(exp(a) - 1)
    """
    if expr.is_Atom or size(expr) > _LARGEST_TIDIED:
        return expr
    if isinstance(expr, sp.Piecewise):
        values = [_in_case(value, condition) for value, condition in expr.args]
        same = all(value == pair.expr for value, pair in zip(values, expr.args, strict=True))
        return expr if same else sp.Piecewise(*zip(values, (pair.cond for pair in expr.args), strict=True))
    kinds = {type(part) for part in sp.preorder_traversal(expr)}
    if sp.Piecewise in kinds:
        return expr.func(*[tidied(a) if isinstance(a, sp.Expr) else a for a in expr.args])
    for needs, rule in _RULES:
        if not kinds.isdisjoint(needs):
            with suppress(NoClosedForm, PrecisionError, ZeroDivisionError), allowance(_STEPS):
                expr = rule(expr)
    return expr


def _in_case(value: sp.Expr, condition: sp.Basic) -> sp.Expr:
    """One branch of a Piecewise, in which its own condition holds."""
    parts = sp.And.make_args(condition)
    if value.has(sp.Piecewise):
        value = value.xreplace({part: sp.true for part in parts if part.is_Relational})
    if value.has(sp.sign):
        margins = {p.gts - p.lts for p in parts if isinstance(p, (sp.StrictGreaterThan, sp.StrictLessThan))}
        with assuming(known_facts() | margins):
            value = value.replace(sp.sign, _sign)
    return tidied(value)


def _sign(product: sp.Expr) -> sp.Expr:
    signs = {factor: known_sign(factor) for factor in sp.Mul.make_args(product)}
    return sp.sign(sp.Mul(*[factor if side is None else side for factor, side in signs.items()]))


@unless_sympy_fails()
def _written_out(expr: sp.Expr) -> sp.Expr:
    """Gamma functions and their relatives at whole and half-whole numbers, as the numbers that they are."""
    raised = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_Rational and max(abs(p.exp.p), p.exp.q) > 12]
    values = {f: _value(f) for f in expr.atoms(*_OF_NUMBERS) if not any(base.has(f) for base in raised)}
    values = {f: value for f, value in values.items() if value != f}
    if not values:
        return expr
    result = expr.xreplace(values)
    if any(max(abs(r.p), r.q).bit_length() > _LONGEST_NUMBER_BITS for r in result.atoms(sp.Rational)):
        return expr
    return _shortest(result, _normal)


def _value(f: sp.Expr) -> sp.Expr:
    incomplete = isinstance(f, (sp.lowergamma, sp.uppergamma))
    numbers = [freed(a) for a in f.args]
    most = _HIGHEST_UNROLLED_ORDER if incomplete else _LARGEST_ARGUMENT
    if not all((2 * a).is_Integer and abs(a) <= most for a in numbers[: 1 if incomplete else None]):
        return f
    if incomplete:
        return f.func(numbers[0], f.args[1])
    if isinstance(f, sp.beta):
        a, b = numbers
        value = sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)
    elif isinstance(f, sp.factorial):
        value = sp.gamma(numbers[0] + 1)
    elif isinstance(f, sp.polygamma):
        value = _polygamma(*numbers)
    else:
        value = f.func(*numbers)
    return f if value.has(sp.nan, sp.zoo, sp.oo, *_OF_NUMBERS) else value


def _polygamma(n: sp.Expr, a: sp.Expr) -> sp.Expr:
    """ψ⁽ⁿ⁾(a + 1) = ψ⁽ⁿ⁾(a) + (-1)ⁿ·n!/aⁿ⁺¹, upwards from 1/2 or 1."""
    if not (n.is_Integer and 0 <= n <= _HIGHEST_UNROLLED_ORDER and 0 < a * (n + 1) <= _LARGEST_ARGUMENT):
        return sp.nan
    start = sp.S.One if a.is_Integer else sp.S.Half
    steps = sum((start + j) ** (-n - 1) for j in range(a - start))
    if n == 0:
        return steps - sp.EulerGamma + 2 * sp.log(start)
    return (-1) ** n * sp.factorial(n) * (steps - (1 if start == 1 else 2 ** (n + 1) - 1) * sp.zeta(n + 1))


@unless_sympy_fails()
def _without_bessels(expr: sp.Expr) -> sp.Expr:
    result = expr.xreplace({f: elementary_bessel(f) for f in expr.atoms(*BESSELS)})
    return expr if result == expr else _shortest(result, _normal)


@unless_sympy_fails()
def _without_gamma_ratios(expr: sp.Expr) -> sp.Expr:
    """Γ(a + k)/Γ(a) as a product, first within each term and then across a short expression."""
    if len(expr.atoms(*_QUOTIENTS)) < 2 and not expr.has(sp.beta):
        return expr
    expr = expr.replace(lambda e: e.is_Mul or isinstance(e, sp.beta), _reduced_product)
    arguments = [freed(g.args[0]) for g in expr.atoms(sp.gamma)]
    related = any((a - b).is_Integer for a, b in itertools.combinations(arguments, 2))
    return _shortest(expr, contiguous) if related and not expr.has(sp.binomial, sp.Integral, sp.Sum) else expr


def _reduced_product(product: sp.Expr) -> sp.Expr:
    """The product with its gamma functions cancelled in pairs, if fewer special functions are then left."""
    powers: dict[sp.Expr, int] = defaultdict(int)
    rest, before = [], 0
    for factor in sp.Mul.make_args(product):
        f, k = factor.as_base_exp()
        if not (isinstance(f, _QUOTIENTS) and k.is_Integer):
            rest.append(factor)
            continue
        before += abs(int(k))
        args = [freed(a) for a in f.args]
        for a in args:
            powers[a + 1 if isinstance(f, sp.factorial) else a] += int(k)
        if isinstance(f, sp.beta):
            powers[sp.Add(*args)] -= int(k)
    for a, b in itertools.permutations(sp.ordered(powers), 2):
        most = _MOST_NUMERIC_FACTORS if a.is_number else _MOST_SYMBOLIC_FACTORS
        if powers[a] * powers[b] < 0 and (steps := a - b).is_Integer and 0 < steps <= most:
            k = min(powers[a], -powers[b], key=abs)
            rest += [part**k for j in range(steps) for part in (b + j).as_content_primitive()]
            powers[a], powers[b] = powers[a] - k, powers[b] + k
    written = {f.args[0] + 1: f for f in product.atoms(sp.factorial)}
    left = [written.get(a, _gamma(a)) ** k for a, k in powers.items() if k]
    after = sum(abs(f.as_base_exp()[1]) for f in left if f.has(*_QUOTIENTS))
    result = sp.Mul(*rest, *left) if after < before else product
    return product if result.has(sp.nan, sp.zoo) else result


def _gamma(a: sp.Expr) -> sp.Expr:
    return sp.gamma(Held(a) if a.is_Rational and abs(a) > 100 else a)


@unless_sympy_fails()
def _without_gammas_at_poles(expr: sp.Expr) -> sp.Expr:
    """Gamma functions raised to arguments that the facts keep positive, and Γ(-a) to Γ(1 - a).

    The normal form of scalars lowers them, which brings in poles. This is kept if it is no longer.
    """
    if size(expr) > _LARGEST_REARRANGED:
        return expr
    low = [
        g.args[0] for g in expr.atoms(sp.gamma) if g.args[0].is_Mul and g.args[0].could_extract_minus_sign()
    ]
    lifted = {sp.gamma(z): (sp.gamma(z + 1), z) for z in low} | lifted_gammas(expr)
    names = {g: sp.Dummy() for g in sp.ordered(lifted)}

    def cancelled(part: sp.Expr) -> sp.Expr:
        if part.is_Add:
            return part if part.has(sp.Integral, sp.Sum) else _shortest(part, _normal)
        plain = [f for f in part.args if f.is_rational_function() and not f.has(x)]
        return sp.Mul(sp.factor(sp.Mul(*plain)), *[f for f in part.args if f not in plain])

    moved = expr.xreplace({g: names[g] / rising for g, (_, rising) in lifted.items()})
    moved = moved.replace(lambda e: (e.is_Add or e.is_Mul) and e.has(*names.values()), cancelled)
    if size(moved) > size(expr.xreplace(names)):
        return expr
    return moved.xreplace({names[g]: higher for g, (higher, _) in lifted.items()})


@unless_sympy_fails()
def _with_absorbed_factors(expr: sp.Expr) -> sp.Expr:
    """a·Γ(a) as Γ(a + 1), which also has a value where a is 0."""
    powers = dict(factor.as_base_exp() for factor in sp.Mul.make_args(expr))
    for g, k in powers.items():
        if isinstance(g, sp.gamma) and k.is_Integer and g.free_symbols:
            a = g.args[0].as_content_primitive()[1].as_coeff_Mul()[1]
            needed = [factor.as_base_exp() for factor in sp.Mul.make_args(a)]
            if all((powers.get(base, 0) / (j * k) - 1).is_nonnegative for base, j in needed):
                content = expression(scalar(g.args[0]) / scalar(a))
                return _with_absorbed_factors(expr / g**k / a**k / content**k * sp.gamma(g.args[0] + 1) ** k)
    return expr


@unless_sympy_fails()
def _with_gathered_logarithms(expr: sp.Expr) -> sp.Expr:
    """Logarithms of products split, where they then cancel or merge."""
    logs = [f for f in expr.atoms(sp.log) if f.free_symbols and not (f.args[0].is_Add or f.args[0].is_Atom)]
    if not logs or size(expr) > _LARGEST_REARRANGED or expr.has(sp.Integral, sp.Sum):
        return expr
    return min(expr, _shortest(expr.xreplace({f: logarithm(f.args[0]) for f in logs}), _normal), key=size)


@unless_sympy_fails()
def _with_plain_arguments(expr: sp.Expr) -> sp.Expr:
    """Constants multiplied out inside inverse functions, which SymPy may then know the values of."""
    calls = [f for f in expr.atoms(*_INVERSES) if f.is_number and not f.args[0].is_Atom]
    return expr.xreplace({f: f.func(_shortest(f.args[0], _normal)) for f in calls})


@unless_sympy_fails()
def _without_idle_symbols(expr: sp.Expr) -> sp.Expr:
    """The normal form, where it has fewer symbols; or where a sum that divides it largely cancels."""
    if size(expr) > _LARGEST_REARRANGED or not expr.has(sp.Add):
        return expr
    result = _normal(expr)
    if result.free_symbols < expr.free_symbols:
        return result
    if not any(f.is_Pow and f.base.is_Add and f.exp.is_negative for f in sp.Mul.make_args(expr)):
        return expr
    forms = [result]
    for total in (f for f in sp.Mul.make_args(result) if f.is_Add and result.is_Mul):
        forms.append(sp.Add(*[term * (result / total) for term in total.args]))
    shortest = min(forms, key=size)
    return (
        shortest
        if shortest.count(sp.Symbol) < expr.count(sp.Symbol) and size(shortest) < 0.8 * size(expr)
        else expr
    )


@unless_sympy_fails()
def _with_plain_roots(expr: sp.Expr) -> sp.Expr:
    """A product in which a sum under a root has lost its common factor, and divides no other sum."""
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]
    if not any(_is_root_of_sum(*f) for f in factors) or size(expr) > _LARGEST_REARRANGED:
        return expr
    outside: list[sp.Expr] = []
    sums = []
    for base, k in factors:
        if base.is_Add and k.is_Rational:
            common, base = _common_factors(base)
            outside += [b ** (j * k) for b, j in common]
            sums.append([base, k])
        else:
            outside.append(base**k)
    for root, other in itertools.permutations(sums, 2):
        while _is_root_of_sum(*root) and other[1].is_Integer and other[0].is_Add:
            quotient = scalar(other[0]) / scalar(root[0])
            if isinstance(quotient, Symbolic) and (len(quotient.den) > 1 or size(root[0]) > size(other[0])):
                break
            other[0], root[1] = expression(quotient), root[1] + other[1]
    odd = next((pair for pair in sums if pair[0].is_Add and pair[1].is_odd), None)
    if odd and sp.Mul(*outside, *[base**k for base, k in sums]).could_extract_minus_sign():
        outside, odd[0] = [sp.S.NegativeOne, *outside], -odd[0]
    result = sp.Mul(*outside, *[base**k for base, k in sums])
    return min(expr, result, key=lambda e: (len(e.free_symbols), size(e)))


def _is_root_of_sum(base: sp.Expr, k: sp.Expr) -> bool:
    return bool(base.is_Add and k.is_Rational and not k.is_Integer)


def _common_factors(total: sp.Expr) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr]:
    """The powers of positive bases that all terms share, and the sum that is left."""
    terms = []
    for term in total.args:
        c, rest = term.as_coeff_Mul(rational=True)
        powers: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(rest) if factor != 1):
            for j, unit in (part.as_coeff_Mul(rational=True) for part in sp.Add.make_args(exponent)):
                powers[base, unit] += j
        terms.append((c, powers))
    common = []
    for base, unit in list(terms[0][1]):
        least = min((powers[base, unit] for _, powers in terms), key=abs if base is sp.E else sp.S)
        # A power of e is taken out of a root too, so its exponent must be real.
        if least and (not unit.has(sp.I) if base is sp.E else known_sign(base) == 1):
            common.append((base, least * unit))
            for _, powers in terms:
                powers[base, unit] -= least
    content = sp.Rational(math.gcd(*[c.p for c, _ in terms]), math.lcm(*[c.q for c, _ in terms]))
    content = content if max(content.p, content.q) < 10**12 else sp.S.One  # a root of it must be factored
    left = []
    for c, powers in terms:
        exponents: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for (base, unit), j in powers.items():
            exponents[base] += j * unit
        left.append(sp.Mul(c / content, *[base**k for base, k in exponents.items()]))
    return [*common, (content, sp.S.One)], sp.Add(*left)


def _normal(expr: sp.Expr) -> sp.Expr:
    return expression(scalar(expr))


def _shortest(expr: sp.Expr, rewrite: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    with suppress(NoClosedForm, ZeroDivisionError):
        if size(expr) <= _LARGEST_REARRANGED:
            return min(expr, rewrite(expr), key=size)
    return expr


#: Each rule, after the kinds of part that it looks for.
_RULES: list[tuple[tuple[type, ...], Callable[[sp.Expr], sp.Expr]]] = [
    (_QUOTIENTS, _without_gamma_ratios),
    (_OF_NUMBERS, _written_out),
    ((sp.log,), _with_gathered_logarithms),
    (_INVERSES, _with_plain_arguments),
    (BESSELS, _without_bessels),
    ((sp.Pow,), _with_plain_roots),
    ((sp.Symbol,), _without_idle_symbols),
    ((sp.gamma,), _without_gammas_at_poles),
    ((sp.gamma,), _with_absorbed_factors),
]
