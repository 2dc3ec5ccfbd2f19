"""Laws of the time that a random number of exponential phases take, and of such a number.

| The phases have                      | Exact        | Digits        | Floats             |
|--------------------------------------|--------------|---------------|--------------------|
| one rate, and a known law of a count |              | `law`         | `erlang`, `floats` |
| any rates, in a Markov chain         | `absorption` | `matrix_laws` | `floats`           |
"""

from typing import TYPE_CHECKING

from appl._base.lazy import lazy_names

if TYPE_CHECKING:
    from appl._laws.phase.erlang import ErlangMixture, log_phase_weights, poisson_bound
    from appl._laws.phase.floats import ChainFloats, CountFloats, PhaseFloats
    from appl._laws.phase.law import CountLaw, PhaseLaw
    from appl._laws.phase.matrix_laws import PhaseTypeLaw, StepsLaw

__all__ = [
    "ChainFloats",
    "CountFloats",
    "CountLaw",
    "ErlangMixture",
    "PhaseFloats",
    "PhaseLaw",
    "PhaseTypeLaw",
    "StepsLaw",
    "log_phase_weights",
    "poisson_bound",
]
__getattr__ = lazy_names(__name__, "erlang", "floats", "law", "matrix_laws")
