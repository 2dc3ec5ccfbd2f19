"""Check the constants against simulated subgroups."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import choice, sequence
from appl._extension import RV, Variance, wrap
from appl.output._series import Floats
from appl.simulation import Verification
from appl.simulation._statistics import Claim, verify_statistics
from appl.spc._constants import c4, c5, d2, d3
from appl.spc._population import node_or_normal, population, subgroup_size

# Each constant is the mean or the standard deviation of a column of `_statistics`.
_CLAIMS = {
    "d2": (d2, Claim.mean, 0),
    "d3": (d3, Claim.deviation, 0),
    "c4": (c4, Claim.mean, 1),
    "c5": (c5, Claim.deviation, 1),
}


def verify(
    n: int,
    X: Any = None,
    *,
    constants: str | Iterable[str] = tuple(_CLAIMS),
    replications: int = 10**6,
    seed: Any = None,
    executor: Any = None,
) -> Verification:
    """Test d2, d3, c4 and c5, or those named in `constants`, against simulated subgroups of n from X.

    The report is that of `Verify`.

    >>> from appl import *
    >>> verify(5, RayleighRV(1), constants="c4", replications=10**5, seed=1).passed
    True
    """
    n, node = subgroup_size(n), node_or_normal(X)
    named = [constants] if isinstance(constants, str) else sequence(constants, "constants")
    names = dict.fromkeys(choice(name, "constants", _CLAIMS) for name in named)
    if not names:
        raise ApplValueError(f"constants is empty; it needs at least one of {', '.join(_CLAIMS)}")
    law = wrap(population(X) if node.symbols else node)
    claims = []
    for name in names:
        constant, claim, column = _CLAIMS[name]
        claims.append(claim(name, constant(n, law, digits=8), column))
    return verify_statistics(
        f"subgroups of {n} from {node.label}",
        partial(_statistics, law, n, float(Variance(law, digits=15)) ** 0.5),
        claims,
        replications=replications,
        seed=seed,
        executor=executor,
        chunk=max(1, 2**18 // n),
    )


def _statistics(X: RV, n: int, sigma: float, size: int, rng: np.random.Generator) -> Floats:
    """R/σ and S/σ of `size` subgroups."""
    draws = X.rvs((n, size), rng)
    return np.column_stack([np.ptp(draws, axis=0), draws.std(axis=0, ddof=1)]) / sigma
