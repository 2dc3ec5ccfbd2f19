"""The law of Kolmogorov's two-sided statistic Dₙ, by Durbin's matrix and Smirnov's one-sided sum.

With nd = k - h, k whole and 0 ≤ h < 1, P(Dₙ ≤ d) is n!/nⁿ times the middle entry of the n-th power
of a matrix of order 2k - 1 (Marsaglia, Tsang and Wang, 2003). No entry is negative, so nothing cancels.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from appl._base.errors import LimitError

#: The largest matrix that is raised to a power for `digits`.
LARGEST_ORDER = 400


def _matrix(k: int, h: Any, past_half: bool, inverse_factorials: list[Any]) -> list[list[Any]]:
    """Durbin's matrix, over whatever kind of number h is."""
    m, f = 2 * k - 1, inverse_factorials
    rows = [[*f[i + 1 :: -1], *[0] * m][:m] for i in range(m)]
    for i in range(m):
        cut = h ** (i + 1) * f[i + 1]
        rows[i][0] -= cut
        rows[m - 1][m - 1 - i] -= cut
    rows[m - 1][0] += (2 * h - 1) ** m * f[m] if past_half else 0
    return rows


def _exact_factorials(k: int) -> list[fmpq]:
    return [fmpq(1, math.factorial(j)) for j in range(2 * k)]


def _one_sided(n: int, d: Any, last: int) -> Any:
    """P(Dₙ⁺ > d), where `last` is the largest j with d + j/n < 1."""
    total, ways = d * 0, d * 0 + 1
    for j in range(last + 1):
        reach = d + fmpq(j, n)
        total += ways * (1 - reach) ** (n - j) * (d * reach ** (j - 1) if j else 1)
        ways = ways * fmpq(n - j, j + 1)
    return total


def cdf_polynomial(n: int, inside: fmpq) -> fmpq_poly:
    """The CDF on the piece that holds this point."""
    d, k = fmpq_poly([0, 1]), int((n * inside).ceil())
    if 2 * inside > 1:  # the two one-sided events exclude each other
        return 1 - 2 * _one_sided(n, d, n - k)
    h = k - n * d
    rows = _matrix(k, h, 2 * (k - n * inside) > 1, _exact_factorials(k))
    vector = [fmpq_poly(int(i == k - 1)) for i in range(len(rows))]
    half = vector
    for _ in range((n + 1) // 2):
        half = vector
        vector = [sum(a * b for a, b in zip(row[: i + 2], half, strict=False)) for i, row in enumerate(rows)]
    half = half if n % 2 else vector
    # The matrix is symmetric about its other diagonal, so half the steps are enough.
    return sum(a * b for a, b in zip(half[::-1], vector, strict=True)) * fmpq(math.factorial(n), n**n)


def exact_cdf(n: int, d: fmpq) -> fmpq:
    """For 1/(2n) < d < 1."""
    k = int((n * d).ceil())
    if 2 * d >= 1:
        return 1 - 2 * _one_sided(n, d, n - k)
    h = k - n * d
    power = fmpq_mat(_matrix(k, h, 2 * h > 1, _exact_factorials(k))) ** n
    return power[k - 1, k - 1] * fmpq(math.factorial(n), n**n)


def ball_tails(n: int, d: fmpq, bits: int) -> tuple[arb, arb]:
    """The CDF and the SF for 1/(2n) < d < 1, at the working precision or to `bits` bits."""
    k = int((n * d).ceil())
    if 2 * d >= 1 or 2 * float(n * d * d) > (bits + 4) * math.log(2) / 3:
        one = _one_sided(n, arb(d), n - k)
        if 2 * d >= 1:
            return 1 - 2 * one, 2 * one
        # The chance of crossing both bounds is below 2·exp(-8nd²), and that of one is about exp(-2nd²).
        above = 2 * one * arb(1, 4 * (-6 * n * arb(d) ** 2).exp())
        return 1 - above, above
    if 2 * k - 1 > LARGEST_ORDER:
        raise LimitError(
            f"this value of KSRV({n}) needs a matrix of order {2 * k - 1}, and the limit is {LARGEST_ORDER}; "
            "the methods cdf, sf and ppf give floats"
        )
    h = k - n * d
    entries = _matrix(k, arb(h), 2 * h > 1, [arb(v) / arb.const_e() for v in _exact_factorials(k)])
    below = _middle_of_power(entries, n) * arb.fac_ui(n) * (arb.const_e() / n) ** n
    return below, 1 - below


def _middle_of_power(entries: list[list[Any]], n: int) -> arb:
    """For a matrix whose rows add to at most 1, in fixed point, which is far quicker than balls."""
    m, bits = len(entries), ctx.prec
    unit = arb(2) ** bits

    def rounded(product: fmpz_mat) -> fmpz_mat:
        return fmpz_mat(product.nrows(), product.ncols(), [v >> bits for v in product.entries()])

    square = fmpz_mat([[(v * unit).mid().floor().unique_fmpz() for v in row] for row in entries])
    column, left = fmpz_mat([[int(i == m // 2) << bits] for i in range(m)]), n
    while left > 32:  # past this, products with the column cost less than another square
        column = rounded(square * column) if left % 2 else column
        square, left = rounded(square * square), left // 2
    for _ in range(left):
        column = rounded(square * column)
    # Each of the n factors errs by a few units in each of the m entries of a row.
    return arb(column[m // 2, 0], 64 * n * m) / unit


def float_tails(n: int, d: complex) -> tuple[Any, Any]:
    """The CDF and the SF as floats. A tiny imaginary part in d comes out as the derivative."""
    k = math.ceil(n * d.real)
    if 2 * d.real >= 1 or n * d.real**2 > 4.5:
        above = 2 * _float_one_sided(n, d, n - k)
        return 1 - above, above
    h = k - n * d
    f = [1 / math.factorial(j) / math.e if j < 60 else 0.0 for j in range(2 * k)]
    power = np.linalg.matrix_power(np.array(_matrix(k, h, 2 * h.real > 1, f)), n)
    below = power[k - 1, k - 1] * _scaled_factorial(n)
    return below, 1 - below


def _scaled_factorial(n: int) -> float:
    """n!·(e/n)ⁿ."""
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / n**2) / n
    return math.sqrt(2 * math.pi * n) * math.exp(series)


def _float_one_sided(n: int, d: complex, last: int) -> Any:
    from scipy.special import gammaln

    j = np.arange(last + 1)
    ways = math.lgamma(n + 1) - gammaln(j + 1) - gammaln(n - j + 1)
    with np.errstate(divide="ignore"):
        return d * np.exp(ways + (n - j) * np.log((n - j - n * d) / n) + (j - 1) * np.log(d + j / n)).sum()
