"""Laws with a piecewise density and finitely many point masses.

`measure` holds the data and its distribution functions, which `tails` keeps from cancelling. `queries`
answers questions. `sums`, `extremes` and `maps` hold the operations, as functions from measures to
measures. `law` puts them all behind the interface of every law.
"""

from appl._laws.continuous.law import PiecewiseLaw

__all__ = ["PiecewiseLaw"]
