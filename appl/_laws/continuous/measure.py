"""A probability measure: a piecewise density and finitely many point masses."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import accumulate

from appl._base.errors import NoClosedForm
from appl._laws.continuous.tails import without_cancellation
from appl._symbolic import formula, scalars
from appl._symbolic.exppoly import ExpPoly, Function, key, summed_by_key
from appl._symbolic.laplace import Atoms
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar
from appl._symbolic.signs import ascending, compare

#: A way to a distribution function, which may raise NoClosedForm.
Derivation = Callable[[], Piecewise]


class Measure:
    """The density `pdf` and the (point, mass) pairs `atoms`.

    Outside the closed classes a density may have no integral that rules can find. An operation that
    knows the distribution function another way passes `cdf` or `sf`, which are called only then.
    """

    def __init__(
        self,
        pdf: Piecewise,
        atoms: Iterable[tuple[Scalar, Scalar]] = (),
        *,
        cdf: Derivation | None = None,
        sf: Derivation | None = None,
    ) -> None:
        self.pdf = pdf
        self.atoms: Atoms = summed_by_key(atoms)
        self._cdf, self._sf = (None if pdf.closed else _attempt(f) for f in (cdf, sf))

    @property
    def exponential(self) -> bool:
        """Whether every piece is a sum of c·xᵏ·eᵃˣ."""
        return all(isinstance(f, ExpPoly) for f in self.pdf.functions)

    @cached_property
    def sorted_atoms(self) -> Atoms:
        """In ascending order, with points merged that are equal but are written differently."""
        masses = {key(point): mass for point, mass in self.atoms}
        result: Atoms = []
        for point in ascending(point for point, _ in self.atoms):
            tie = result.pop()[1] if result and compare(result[-1][0], point) == 0 else ZERO
            result.append((point, tie + masses[key(point)]))
        return result

    def mass(self, point: Scalar) -> Scalar:
        return scalars.total(mass for place, mass in self.atoms if compare(place, point) == 0)

    @property
    def continuous_mass(self) -> Scalar:
        """The mass of the density."""
        return ONE - scalars.total(mass for _, mass in self.atoms)

    @cached_property
    def _steps(self) -> Piecewise:
        """The CDF of the point masses alone."""
        heights = accumulate((mass for _, mass in self.sorted_atoms), initial=ZERO)
        return Piecewise([point for point, _ in self.sorted_atoms], [ExpPoly.constant(h) for h in heights])

    @cached_property
    def _accumulated(self) -> Piecewise | None:
        return _attempt(self._accumulate)

    def _accumulate(self) -> Piecewise:
        functions: list[Function] = []
        reached, left = ZERO, len(self.pdf.nonzero())
        for low, high, f in self.pdf.pieces():
            functions.append(formula.add(ExpPoly.constant(reached), f.accumulated(low, high)))
            if not f.is_zero():
                left -= 1
                reached = functions[-1].at(high, -1) if left else self.continuous_mass
        return Piecewise(self.pdf.breaks, functions)

    @property
    def continuous_cdf(self) -> Piecewise:
        """The integral of the density alone."""
        if self._cdf or self._sf:
            return self.cdf + self._steps.scaled(-ONE)
        if self._accumulated is None:
            raise NoClosedForm
        return self._accumulated

    @cached_property
    def cdf(self) -> Piecewise:
        if self._cdf or self._sf:
            return without_cancellation(self._cdf or self.sf.subtracted_from(ONE))
        return without_cancellation(self.continuous_cdf + self._steps)

    @cached_property
    def sf(self) -> Piecewise:
        return without_cancellation(self._sf or self.cdf.subtracted_from(ONE))

    @property
    def knows_cdf(self) -> bool:
        """Whether `cdf` is at hand without a search for an integral."""
        return bool(self.pdf.closed or self._cdf or self._sf or self.__dict__.get("_accumulated"))

    def tail(self, side: int) -> Piecewise:
        """The function that rises towards `side`: the CDF (1) or the survivor function (-1)."""
        return self.cdf if side > 0 else self.sf


def _attempt(derivation: Derivation | None) -> Piecewise | None:
    try:
        return derivation() if derivation else None
    except NoClosedForm:
        return None
