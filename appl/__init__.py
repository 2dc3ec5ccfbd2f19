"""Exact computational probability."""

import importlib as _importlib

from sympy import oo

from appl._base.errors import ApplError, ApplWarning
from appl._base.symbols import t, x
from appl._base.version import __version__

__all__ = ["ApplError", "ApplWarning", "oo", "t", "x"]

for _name in ["_rv.api", "_rv.families", "queueing", "simulation", "variates", "_estimation", "_front.plots"]:
    try:
        _module = _importlib.import_module(f"appl.{_name}")
    except (ImportError, SyntaxError):
        continue
    for _public in dir(_module):
        if (
            _public.endswith("RV")
            or (_name[0] == "_" and _public in getattr(_module, "__all__", ()))
            or _public
            in [
                "Queue",
                "Delay",
                "MMSQprob",
                "Cov",
                "kCov",
                "CovMatrix",
                "JointSojourn",
                "NumberInSystem",
                "Verify",
            ]
        ):
            globals()[_public] = getattr(_module, _public)
            __all__.append(_public)
