"""Generate variates straight from observations, with nothing to tune.

PiecewiseLinearRV   `_linear` checks the arguments, and `_recipe` and `_matching` make the `_knots`.
                    `_linear_node` answers from them by `_linear_law` (exact) and `_floats`.
HullGenerator       `_hull` draws x, and `_conditional` draws y inside a `_polygon`.
kernels             `_kernel` has the generator, and `_smoothing` the density estimate.
comparisons         The three study modules each fill a `_table`; `_batch` is their quick hull algorithm.
"""

from appl.variates._bivariate_studies import compare_coverage, compare_margins
from appl.variates._data_studies import compare_generators, compare_moments
from appl.variates._hull import HullGenerator, HullSection
from appl.variates._kernel import KernelGenerator
from appl.variates._linear import PiecewiseLinearRV
from appl.variates._matching import match_moments, matching_weights
from appl.variates._smoothing import kernel_estimate
from appl.variates._table import Comparison
from appl.variates._univariate_study import compare_estimators

__all__ = [
    "Comparison",
    "HullGenerator",
    "HullSection",
    "KernelGenerator",
    "PiecewiseLinearRV",
    "compare_coverage",
    "compare_estimators",
    "compare_generators",
    "compare_margins",
    "compare_moments",
    "kernel_estimate",
    "match_moments",
    "matching_weights",
]
