"""Control charts and their constants, for a process of any law.

>>> from appl import ExponentialRV, spc
>>> spc.d2(3), spc.d2(3, ExponentialRV(1))
(3/sqrt(pi), 3/2)
"""

from appl.spc._charts import Chart, Panel, xbar_r, xbar_s
from appl.spc._constants import c4, c5, d2, d3
from appl.spc._factors import Factors, FactorTable, factor_table, factors
from appl.spc._limits import Limits, false_alarm_rate, probability_limits
from appl.spc._verify import verify

__all__ = [
    "Chart",
    "FactorTable",
    "Factors",
    "Limits",
    "Panel",
    "c4",
    "c5",
    "d2",
    "d3",
    "factor_table",
    "factors",
    "false_alarm_rate",
    "probability_limits",
    "verify",
    "xbar_r",
    "xbar_s",
]
