"""The law of one draw from observed data."""

from __future__ import annotations

from functools import partial
from typing import Any

from appl._base.inputs import exact_list, shown
from appl._base.registry import builds, exported
from appl._graph.leaves import Leaf
from appl._graph.variable import RV, wrap
from appl._laws.discrete.finite import empirical_law
from appl._symbolic.user_input import parameter


class _Bootstrap(Leaf):
    def _label(self) -> str:
        return f"BootstrapRV({shown(list(self.args[0][:7]))})"


@builds("BootstrapRV")
@exported
def BootstrapRV(data: Any) -> RV:
    """One draw from the data, each observation being as likely as any other.

    >>> from appl import *
    >>> BootstrapRV([1, 1, 2.5])
    BootstrapRV([1, 1, 5/2]): discrete PDF
      2/3   for x = 1
      1/3   for x = 5/2
    """
    values = [value if value.is_Number else parameter(value, "data") for value in exact_list(data, "data")]
    return wrap(_Bootstrap("BootstrapRV", [tuple(values)], partial(empirical_law, values)))
