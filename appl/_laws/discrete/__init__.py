"""Discrete laws. docs/discrete.md describes the methods.

There are three exact laws, each used where the one before it cannot be:

- `Finite`: finitely many rational points with rational masses, held as integers. (A short list with
  symbols or irrational numbers in it is a `PiecewiseLaw` with no density.)
- `LatticeLaw`: too many points to list. It holds a `DiscreteMeasure`, which is single points and `Run`s
  of evenly spaced points.
- `ImageLaw`: g(X) for a `LatticeLaw`, where the points are no longer evenly spaced.

The masses of a run are of one of three kinds, by how much is known of them:

- `ClosedMasses`: `Terms`, that is, a sum of c·kʲ·qᵏ. This is the *closed class*: sums, extremes and order
  statistics stay in it, and closed.py works them out on `PiecewiseTerms`.
- `FormulaMasses`: any other formula, such as Poisson's. If they are log-concave, their `Ratios` give quick
  tail sums and floats.
- `PointwiseMasses`: no formula, but each mass is a finite sum, as for the sum of two such laws.

series.py sums hypergeometric terms, for expectations and tails that have no end. With it, pairs.py gives the
masses of a difference, a product or a quotient of two endless laws.

Draws without replacement have an exact law where urn.py finds one, and else an `UrnTable` from quadrature.
floats.py has the float methods of all of these. What has no exact answer goes to the numeric evaluator,
where a run is a `Lattice`.
"""

from appl._laws.discrete.law import LatticeLaw
from appl._laws.discrete.masses import ClosedMasses, FormulaMasses
from appl._laws.discrete.runs import DiscreteMeasure, Run
from appl._laws.discrete.terms import Terms

__all__ = ["ClosedMasses", "DiscreteMeasure", "FormulaMasses", "LatticeLaw", "Run", "Terms"]
