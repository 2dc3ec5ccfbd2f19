"""All that an application takes from the core, besides `_base`: to ask questions, and to define a law or a node.

Importing it declares the core's operations and families.
"""

from appl._base.effort import allowance, bounded, spend
from appl._base.registry import builds, import_modules
from appl._families.betas import UniformRV
from appl._families.family import Member
from appl._families.gammas import ExponentialRV
from appl._families.kolmogorov import pvalue
from appl._families.normals import NormalRV
from appl._graph.derived import derived
from appl._graph.forms import CDF, IDF, MOST_DIGITS, PDF, SF, checked_digits, in_form
from appl._graph.leaves import Constant, Leaf
from appl._graph.moments import Effort, Moment, of_sum, shifted
from appl._graph.node import Drawing, Node, call_text, in_order
from appl._graph.ops.bootstrap import BootstrapRV
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.sample_range import Range
from appl._graph.ops.sum import ConvolutionIID, Sum, minus, plus
from appl._graph.ops.transform import Affine, Image
from appl._graph.printing import rows_of
from appl._graph.sampling import MOST_DRAWS, as_float, cleared, sample
from appl._graph.statistics import ExpectedValue, Kurtosis, Mean, Skewness, Variance
from appl._graph.substitution import rebuilt
from appl._graph.variable import RV, as_node, as_rv, wrap
from appl._laws import law, numeric, phase
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.measure import Measure
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.doubling import repeat
from appl._laws.law import Array, Floats, Form, Law, Row
from appl._laws.phase.erlang import ErlangMixture, log_phase_weights, log_poisson
from appl._laws.phase.floats import CountFloats, PhaseFloats
from appl._laws.validity import NotALaw, check_signs, described, is_one, total_mass
from appl._numerics.balls import (
    ball,
    bits_for,
    compile_ball,
    constant_sign,
    earned,
    earned_balls,
    evaluate,
    precision,
    refine,
    to_float,
)
from appl._symbolic.approximation import DIGITS, Approximation, approximate, settle
from appl._symbolic.branches import Branch
from appl._symbolic.constants import Enclosure
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, polynomial
from appl._symbolic.implicit import ImplicitRoot
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy, total
from appl._symbolic.signs import assuming, compare, example, known_sign, order, sign, with_facts
from appl._symbolic.sympy_integration import limit
from appl._symbolic.user_input import parameter
from appl._symbolic.zeros import evident_sign, zeros

for _package in ("appl._graph.ops", "appl._parse", "appl._families"):
    import_modules(_package)

__all__ = [
    "CDF",
    "DIGITS",
    "IDF",
    "MOST_DIGITS",
    "MOST_DRAWS",
    "ONE",
    "PDF",
    "RV",
    "SF",
    "ZERO",
    "Affine",
    "Approximation",
    "Array",
    "BootstrapRV",
    "Branch",
    "Constant",
    "ConvolutionIID",
    "CountFloats",
    "Drawing",
    "Effort",
    "Enclosure",
    "ErlangMixture",
    "ExpPoly",
    "ExpectedValue",
    "ExponentialRV",
    "Finite",
    "Floats",
    "Form",
    "Image",
    "ImplicitRoot",
    "Kurtosis",
    "Law",
    "Leaf",
    "Mean",
    "Measure",
    "Member",
    "MixtureNode",
    "Moment",
    "Node",
    "NormalRV",
    "NotALaw",
    "PhaseFloats",
    "Piecewise",
    "PiecewiseLaw",
    "Range",
    "Row",
    "Scalar",
    "Skewness",
    "Sum",
    "UniformRV",
    "Variance",
    "allowance",
    "approximate",
    "as_float",
    "as_node",
    "as_rv",
    "assuming",
    "ball",
    "bits_for",
    "bounded",
    "builds",
    "call_text",
    "check_signs",
    "checked_digits",
    "cleared",
    "compare",
    "compile_ball",
    "constant_sign",
    "derived",
    "described",
    "discrete_law",
    "earned",
    "earned_balls",
    "evaluate",
    "evident_sign",
    "example",
    "expression",
    "in_form",
    "in_order",
    "is_one",
    "known_sign",
    "law",
    "limit",
    "log_phase_weights",
    "log_poisson",
    "minus",
    "numeric",
    "of_sum",
    "order",
    "parameter",
    "phase",
    "plus",
    "polynomial",
    "precision",
    "pvalue",
    "rebuilt",
    "refine",
    "repeat",
    "rows_of",
    "sample",
    "scalar",
    "settle",
    "shifted",
    "sign",
    "size",
    "spend",
    "tidy",
    "to_float",
    "total",
    "total_mass",
    "with_facts",
    "wrap",
    "zeros",
]
