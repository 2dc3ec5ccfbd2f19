"""The numeric evaluator: any composition of operations on numeric laws, to any number of digits.

A law keeps *tables* of itself, built from its operands' tables: piecewise polynomial fits of the log
density, a list of atoms, and an error estimate. docs/numerics.md describes the method.

| To read about                      | See                                                             |
|------------------------------------|-----------------------------------------------------------------|
| making a law and asking it         | `operations`, `law`, `precision`, `floats`, `ball_law`          |
| laws given by formulas             | `formulas`, `lattice`, `shortcuts`                              |
| laws given by SciPy's floats       | `float_laws`                                                    |
| laws that compute their own values | `evaluated`, `renewal`                                          |
| iterated integrals and sums        | `nested_values`, `integrals`, `table_functions`, `cut_tails`    |
| laws made from others              | `sums`, `products`, `transforms`, `extremes`, `ranges`, ...     |
| random counts and posteriors       | `random_counts`, `polynomials`, `weighted`                      |
| tables                             | `table`, `density`, `density_shape`, `atoms`, `error_estimate`  |
| values read from a table           | `table_values`, `expectation`, `modes`                          |
| points near a break, without loss  | `points`                                                        |
"""

from typing import TYPE_CHECKING

from appl._base.lazy import lazy_names

if TYPE_CHECKING:
    from appl._laws.numeric.cut_tails import CutLaw
    from appl._laws.numeric.float_laws import FloatDensity, FloatMasses
    from appl._laws.numeric.formulas import FormulaPiece
    from appl._laws.numeric.integrals import from_integrals
    from appl._laws.numeric.law import NumericLaw
    from appl._laws.numeric.nested_values import nested_value
    from appl._laws.numeric.operations import (
        add,
        add_iid,
        affine,
        fractional_part,
        from_formulas,
        from_lattice,
        image,
        mass_of,
        maximum,
        minimum,
        mixture,
        multiply,
        multiply_iid,
        normalised,
        order_stat,
        range_stat,
        transform,
        truncate,
    )
    from appl._laws.numeric.random_counts import RandomExtremeLaw, RandomSumLaw
    from appl._laws.numeric.renewal import CrossingLaw, GeometricSumLaw, LengthBiasedLaw, ResidualLaw
    from appl._laws.numeric.shortcuts import SummedLaw, TabulatedLaw
    from appl._laws.numeric.table_functions import as_functions
    from appl._laws.numeric.weighted import WeightedLaw

__all__ = [
    "CrossingLaw",
    "CutLaw",
    "FloatDensity",
    "FloatMasses",
    "FormulaPiece",
    "GeometricSumLaw",
    "LengthBiasedLaw",
    "NumericLaw",
    "RandomExtremeLaw",
    "RandomSumLaw",
    "ResidualLaw",
    "SummedLaw",
    "TabulatedLaw",
    "WeightedLaw",
    "add",
    "add_iid",
    "affine",
    "as_functions",
    "fractional_part",
    "from_formulas",
    "from_integrals",
    "from_lattice",
    "image",
    "mass_of",
    "maximum",
    "minimum",
    "mixture",
    "multiply",
    "multiply_iid",
    "nested_value",
    "normalised",
    "order_stat",
    "range_stat",
    "transform",
    "truncate",
]
__getattr__ = lazy_names(
    __name__,
    "formulas",
    "law",
    "operations",
    "shortcuts",
    "random_counts",
    "nested_values",
    "integrals",
    "table_functions",
    "cut_tails",
    "weighted",
    "float_laws",
    "renewal",
)
