"""Laws of the time that a random number of exponential phases take, and of such a number."""

from typing import TYPE_CHECKING

from appl._base.lazy import lazy_names

if TYPE_CHECKING:
    from appl._laws.phase.erlang import ErlangMixture, log_phase_weights
    from appl._laws.phase.floats import CountFloats, PhaseFloats
    from appl._laws.phase.law import CountLaw, PhaseLaw

__all__ = ["CountFloats", "CountLaw", "ErlangMixture", "PhaseFloats", "PhaseLaw", "log_phase_weights"]
__getattr__ = lazy_names(__name__, "erlang", "floats", "law")
