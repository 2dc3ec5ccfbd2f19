"""The net under closed forms: a formula in symbols must give what the same question gives with numbers."""

import sympy as sp


def holds(question, symbols, *points, reference=None, rel=1e-10):
    """Check `question(*symbols)` at each point, and return it.

    At a point the right value is `reference(*point)`. Without one it is `question(*point)`, which is a second
    method only if numbers take another route, as they do for a whole n. The formula must be closed, and plain
    `subs` must give its value, also where a denominator vanishes or an expectation diverges.
    """
    symbols = symbols if isinstance(symbols, (list, tuple)) else [symbols]
    formula = sp.S(question(*symbols))
    assert not formula.has(sp.Integral, sp.Sum, sp.Float), formula
    assert points
    for point in points:
        values = [sp.nsimplify(v, rational=True) for v in (point if isinstance(point, tuple) else [point])]
        got = formula.subs(dict(zip(symbols, values, strict=True)))
        want = sp.S((reference or question)(*values))
        if want in (sp.oo, -sp.oo, sp.nan):
            assert got is want, (point, got, want)
        else:
            got, want = complex(sp.N(got, 25)), complex(sp.N(want, 25))
            assert abs(got - want) <= rel * abs(want) + 1e-20 * (want == 0), (point, got, want)
    return formula
