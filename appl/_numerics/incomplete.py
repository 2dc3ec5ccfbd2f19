"""Incomplete gamma and beta functions on balls, for the large shapes where FLINT's are too slow."""

from flint import arb, ctx


def lower_gamma(s: arb, z: arb) -> arb:
    """FLINT's own routine takes seconds to minutes, or loses all its bits, where z is near a large s."""
    if not (s > 50 and z > 0 and z.is_finite()):
        return z.gamma_lower(s)
    if not z < s or (s * (s / z).log() + z - s) < 16:  # the upper tail is not close to the whole
        return s.gamma() - z.gamma_upper(s)
    # zˢ·e⁻ᶻ/s · Σ zᵏ/((s + 1)···(s + k)), whose terms fall faster than those of a geometric series.
    total, term, k, small = arb(0), arb(1), s, arb(2) ** -ctx.prec
    while term > small:
        total, k = total + term, k + 1
        term *= z / k
    return z**s * (-z).exp() / s * (total + arb(0, (term / (1 - z / k)).abs_upper()))


def lower_beta(a: arb, b: arb, z: arb, regularized: int) -> arb:
    """The continued fraction DLMF 8.17.22, by Lentz's method, where a or b is large."""
    if not (a > 0 and b > 0 and 0 < z < 1) or (not a + b > 50 and not z > 0.9):
        return z.beta_lower(a, b, regularized)
    if not a + b > 50:  # just below 1, FLINT falls back on a slow quadrature
        whole = 1 if regularized else a.gamma() * b.gamma() * (a + b).rgamma()
        return whole - (1 - z).beta_lower(b, a, regularized)
    log_beta = a.lgamma() + b.lgamma() - (a + b).lgamma()
    turned = z.mid() > ((a + 1) / (a + b + 2)).mid()
    a, b, z = (b, a, 1 - z) if turned else (a, b, z)
    front, small = (a * z.log() + b * (-z).log1p() - log_beta).exp() / a, arb(2) ** -ctx.prec
    slack = arb(1, (a + b + 2) * (small + z.rad() / (1 - z)))
    with ctx.workprec(ctx.prec + 64):
        a, b, z = a.mid(), b.mid(), z.mid()
        c, d = arb(1), 1 / (1 - (a + b) * z / (a + 1))
        fraction, m = d, 0
        while m == 0 or abs(c * d - 1) > small / 1024:
            m += 1
            for term in (m * (b - m) / (a + 2 * m - 1), -(a + m) * (a + b + m) / (a + 2 * m + 1)):
                term *= z / (a + 2 * m)
                c, d = (1 + term / c).mid(), (1 / (1 + term * d)).mid()
                fraction *= c * d
    tail = front * fraction * slack
    return (1 - tail if turned else tail) * (1 if regularized else log_beta.exp())
