"""The names that `from appl import *` gives."""

# SymPy imports these at its first addition or power. Here the wait does not fall on the first answer.
import sympy.assumptions.wrapper
import sympy.sets.setexpr
import sympy.tensor.tensor  # noqa: F401
from sympy import oo

from appl._base.errors import ApplError, ApplWarning, AssumptionError, LimitError, PrecisionError
from appl._base.registry import EXPORTS
from appl._base.symbols import t, x
from appl._estimation import MLE, MOM, CredibleSet, KSTest, Posterior, PosteriorPredictive
from appl._extension import RV
from appl._front.plots import PlotDist, PlotEmpCDF, PlotEmpSF, PlotEmpVsFittedCDF, PPPlot, QQPlot
from appl.queueing import Cov, CovMatrix, Delay, JointSojourn, MMSQprob, NumberInSystem, Queue, kCov
from appl.simulation import Verify
from appl.variates import PiecewiseLinearRV

__all__ = [
    "MLE",
    "MOM",
    "RV",
    "ApplError",
    "ApplWarning",
    "AssumptionError",
    "Cov",
    "CovMatrix",
    "CredibleSet",
    "Delay",
    "JointSojourn",
    "KSTest",
    "LimitError",
    "MMSQprob",
    "NumberInSystem",
    "PPPlot",
    "PiecewiseLinearRV",
    "PlotDist",
    "PlotEmpCDF",
    "PlotEmpSF",
    "PlotEmpVsFittedCDF",
    "Posterior",
    "PosteriorPredictive",
    "PrecisionError",
    "QQPlot",
    "Queue",
    "Verify",
    "kCov",
    "oo",
    "t",
    "x",
]
# The operations, the questions and the families declare themselves.
__all__ += sorted(EXPORTS)
globals().update(EXPORTS)
