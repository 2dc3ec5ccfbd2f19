"""All that an application takes from the core, besides `_base`.

Importing this module declares the core's operations and families.
"""

import importlib
import pkgutil

# isort: split
# Public names. `appl` itself loads the applications, so they cannot take these from there.
from appl._families.betas import UniformRV
from appl._families.gammas import ExponentialRV
from appl._families.normals import NormalRV
from appl._families.trials import GeometricRV
from appl._graph.forms import CDF, IDF, PDF, SF
from appl._graph.generating_functions import MGF
from appl._graph.mode import Mode
from appl._graph.ops.bootstrap import BootstrapRV
from appl._graph.ops.extremes import Maximum
from appl._graph.ops.sum import ConvolutionIID
from appl._graph.quantiles import Median
from appl._graph.statistics import ExpectedValue, Kurtosis, Mean, Skewness, Variance
from appl._graph.variable import RV
from appl._model.procedures import Covariance, Draw

# isort: split
# To define a node, and to look into a graph.
from appl._base.registry import builds
from appl._families.family import Member
from appl._families.kolmogorov import pvalue
from appl._families.moments import provided
from appl._families.rules import member
from appl._families.unexpanded import exponent
from appl._graph.asking import in_general, question
from appl._graph.derived import derived
from appl._graph.forms import MOST_DIGITS, checked_digits, in_form, in_users_terms
from appl._graph.leaves import Leaf, open_uniforms
from appl._graph.moments import Effort, Moment, by_cases, mean_or_central, of_sum, shifted, unless
from appl._graph.node import Drawing, Node, call_text, in_order, written_operands
from appl._graph.ops.any_size import AnyRange, sample_size
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.sample_range import Range
from appl._graph.ops.transform import Affine, Image, affine
from appl._graph.printing import rows_of
from appl._graph.sampling import MOST_DRAWS, cleared, sample
from appl._graph.substitution import rebuilt
from appl._graph.variable import wrap
from appl._model.nodes import Hierarchy, Part, drawn, law_of_copies
from appl._model.nodes import Vector as VectorNode
from appl._model.nodes import law_node as as_node
from appl._model.nodes import law_rv as as_rv

# isort: split
# To define or check a law.
from appl._laws import law, numeric, phase
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.measure import Measure
from appl._laws.discrete.evaluation import weighted_runs
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.formulas import from_weights
from appl._laws.discrete.law import simplest_law
from appl._laws.forms import form_value
from appl._laws.law import Array, Form, Law, Row
from appl._laws.validity import NotALaw, check_signs, described, is_one, probabilities, total_mass

# isort: split
# Markov chains: their linear algebra, and the time until one ends.
from appl._families.absorption import AbsorptionTime, GivenChain, Numbers
from appl._families.phase_type import checked_phases, phase_type
from appl._laws.phase.absorption import PhaseType
from appl._laws.phase.rate_matrices import rate_matrix, row_labels, square_rows
from appl._numerics.evolution import Flow, Powers
from appl._numerics.occupation import Occupation, float_occupation, stationary
from appl._numerics.sparse import FloatOperator, Matrix, Vector, places_of
from appl._symbolic.partial_fractions import Fractions, inverse_powers, resolvent, roots_of

# isort: split
# Exact constants and functions, their signs, and the budget for work on them.
from appl._base.doubling import repeat
from appl._base.effort import allowance, bounded, spend
from appl._symbolic.approximation import DIGITS, Approximation, approximate, as_answer, from_ball, settle
from appl._symbolic.branches import Branch
from appl._symbolic.complex_parts import part as complex_part
from appl._symbolic.constants import Enclosure, short_enough
from appl._symbolic.display import expression
from appl._symbolic.examples import interior_point
from appl._symbolic.exppoly import Divergent, ExpPoly, polynomial
from appl._symbolic.formula import as_end, classify
from appl._symbolic.implicit import Implicit
from appl._symbolic.limits import limit
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy
from appl._symbolic.signs import (
    assuming,
    example,
    known_facts,
    known_sign,
    order,
    sign,
    square_root,
    with_facts,
)
from appl._symbolic.sympy_integration import rules_only
from appl._symbolic.unevaluated import Held
from appl._symbolic.user_input import parameter
from appl._symbolic.zeros import evident_sign, inside, zeros

# isort: split
# Balls, floats and roots.
from appl._numerics.balls import (
    ball,
    bits_for,
    compile_ball,
    earned,
    earned_balls,
    evaluate,
    precision,
    rational,
    refine,
    rising_precisions,
    to_float,
)
from appl._numerics.floats import (
    EPSILON,
    as_float,
    by_balls,
    compile_floats,
    compile_log,
    compile_mpmath,
    with_erfc,
)
from appl._numerics.law_functions import Tail
from appl._numerics.roots import bracketed_root, least_index, least_points
from appl._numerics.smooth import SmoothSum
from appl._numerics.systems import NoRoot, closed_roots, solve_system, stationary_point

# Every file of these packages is loaded, so that a new one needs no other mention.
for _package in map(
    importlib.import_module, ("appl._graph.ops", "appl._parse", "appl._families", "appl._model")
):
    for _module in pkgutil.iter_modules(_package.__path__):
        importlib.import_module(f"{_package.__name__}.{_module.name}")
