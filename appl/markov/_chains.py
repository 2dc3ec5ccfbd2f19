"""The two kinds of chain. Both are held as a generator: Q, or P − I."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import sympy as sp
from flint import arb

from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError, LimitError, NoClosedForm
from appl._base.inputs import exact, integer, sequence, shown
from appl._base.pickles import reduction, unpickles
from appl._extension import (
    DIGITS,
    ONE,
    RV,
    ZERO,
    Flow,
    Matrix,
    Numbers,
    PhaseType,
    Powers,
    Vector,
    allowance,
    as_answer,
    assuming,
    ball,
    checked_digits,
    earned,
    expression,
    known_sign,
    places_of,
    probabilities,
    rate_matrix,
    row_labels,
    scalar,
    square_rows,
    stationary,
    wrap,
)
from appl.markov._formulas import CONDITIONS, after_steps, at_time
from appl.markov._hitting import hitting_time

_MOST_NAMED = 6


def _listed(names: Iterable[str], brackets: str = "[]") -> str:
    names = list(names)
    return brackets[:1] + ", ".join(names[:_MOST_NAMED] + ["…"] * (len(names) > _MOST_NAMED)) + brackets[1:]


class _Chain:
    #: The name of the matrix, and whether time goes in steps.
    _name: ClassVar[str]
    _in_steps: ClassVar[bool]

    def _read_typed(self, matrix: Any, states: Any) -> None:
        labels = row_labels(matrix, self._name)
        states = labels or None if states is None else sequence(states, "states")
        if labels and len(states) == len(labels) and all(label in states for label in labels):
            matrix = matrix.loc[states]
        self._read(square_rows(matrix, self._name), states)

    def _read(self, rows: list[Any], states: Any) -> None:
        names = tuple(range(len(rows)) if states is None else sequence(states, "states"))
        if len(names) != len(rows):
            raise ApplValueError(
                f"states has {len(names)} names and {self._name} has {len(rows)} rows; they must match"
            )
        try:
            self._states, self._numbers = names, {name: i for i, name in enumerate(names)}
        except TypeError:
            raise ApplTypeError(
                f"states must be hashable, such as text, numbers or tuples, got {shown(states)}"
            ) from None
        if len(self._numbers) < len(names):
            raise ApplValueError(
                f"states must differ, but {shown(Counter(names).most_common(1)[0][0])} comes twice"
            )

        def label(i: int) -> str:
            return str(i) if states is None else f"{i} (state {shown(names[i])})"

        self._rates, _, self._facts = rate_matrix(
            rows, self._name, "steps" if self._in_steps else "rates", label
        )

    def __reduce__(self) -> tuple[Any, ...]:
        rows = [[(j, expression(entry)) for j, entry in row.items()] for row in self._typed().rows]
        return reduction("markov.chain", self._in_steps, rows, self._states)

    def __repr__(self) -> str:
        return f"{type(self).__name__} on {len(self._states)} states {self._named(range(len(self._states)))}"

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The names of the states, in the order of the rows and of every list that a method gives."""
        return self._states

    @property
    def matrix(self) -> sp.Matrix:
        """The exact matrix, after any rounding of floats was removed."""
        return self._typed().map(expression).dense(sp.Matrix)

    def stationary(self, *, digits: int | None = None) -> list[sp.Expr]:
        """The one law that the chain keeps for ever.

        Parameters
        ----------
        digits : int, optional
            Ask for Floats with so many right digits.

        Returns
        -------
        list of Expr
            The probability of each state. It is an error if the chain has several closed classes.

        Examples
        --------
        >>> from appl import markov
        >>> markov.MarkovChain([[0.9, 0.1], [0.5, 0.5]]).stationary()
        [5/6, 1/6]
        """
        [states, *others] = closed = self._closed_classes(self._rates)
        if others:
            raise ApplValueError(
                f"the stationary law is not unique: the chain has {len(closed)} closed classes, "
                f"{_listed(map(self._named, closed), '')}; "
                "hitting_probability gives the chance of ending in each"
            )

        def compute(numbers: Numbers) -> list[Any]:
            return self._spread(stationary(numbers.matrix(self._rates.among(states))), states)

        return self._answers(compute, digits, Vector())

    def hitting_probability(self, targets: Any, start: Any = None, *, digits: int | None = None) -> sp.Expr:
        """The chance that the chain is ever in one of the targets, at the start or later.

        Parameters
        ----------
        targets : list of states, or one state
        start : state, dict or list, optional
            A state, or the probabilities of the states. The default is the first state.
        digits : int, optional
            Ask for a Float with so many right digits.

        Returns
        -------
        Expr

        Examples
        --------
        >>> from appl import markov
        >>> ruin = markov.MarkovChain([[1, 0, 0, 0], [0.6, 0, 0.4, 0], [0, 0.6, 0, 0.4], [0, 0, 0, 1]])
        >>> ruin.hitting_probability([3], start=1)
        4/19
        """
        first = self._start(start)
        way, hits, traps = self._way(self._targets(targets), first)

        def compute(numbers: Numbers) -> list[Any]:
            if not (traps and way.start):
                return [numbers.of(way.atom if traps else ONE)]
            own = way.map(numbers.of)
            return [own.atom + own.times_spent(own.start) @ hits.map(numbers.of)]

        return self._answers(compute, digits, first)[0]

    def hitting_time(self, targets: Any, start: Any = None) -> RV:
        """The first time at which the chain is in one of the targets. It is 0 if it starts in one.

        Parameters
        ----------
        targets : list of states, or one state
            The chain must be sure to reach them.
        start : state, dict or list, optional
            A state, or the probabilities of the states. The default is the first state.

        Returns
        -------
        RV
            A number of steps, or a phase-type time.

        Examples
        --------
        >>> from appl import Mean, markov
        >>> Mean(markov.ContinuousChain([[-2, 2, 0], [5, -6, 1], [0, 0, 0]]).hitting_time([2], start=0))
        4
        """
        goals, first = self._targets(targets), self._start(start)
        way, _, traps = self._way(goals, first)
        if traps:
            chance = self.hitting_probability(targets, start)
            raise ApplValueError(
                f"the chain reaches {self._named(sorted(goals))} only with probability {shown(chance)}, "
                f"so the time may be infinite: it can end in {_listed(map(self._named, traps), '')}; "
                "add those states to targets"
            )
        origin = self._states[0] if start is None else start
        label = f"hitting_time({self._named(sorted(goals))}, start={shown(origin)})"
        alpha = [expression(way.start.get(i, ZERO)) for i in range(len(way))]
        rows = [[(j, expression(entry)) for j, entry in row.items()] for row in way.rates.rows]
        return wrap(hitting_time(label, self._in_steps, alpha, rows).with_facts(self._facts))

    def _typed(self) -> Matrix:
        return self._rates.plus_diagonal(ONE) if self._in_steps else self._rates

    def _named(self, numbers: Iterable[int]) -> str:
        return _listed(shown(self._states[i]) for i in numbers)

    def _is_state(self, name: Any) -> bool:
        with suppress(TypeError):  # a list cannot be a key
            return name in self._numbers
        return False

    def _number(self, name: Any, role: str) -> int:
        if not self._is_state(name):
            states = self._named(range(len(self._states)))
            raise ApplValueError(f"{role} must be among the states {states}, got {shown(name)}")
        return self._numbers[name]

    def _targets(self, targets: Any) -> set[int]:
        if isinstance(targets, Mapping):
            raise ApplTypeError(f"targets must be a state or a list of states, got {shown(targets)}")
        one = self._is_state(targets) or isinstance(targets, str) or not isinstance(targets, Iterable)
        if not (found := {self._number(name, "targets") for name in ([targets] if one else targets)}):
            raise ApplValueError("targets is empty; it needs at least one state")
        return found

    def _start(self, start: Any) -> Vector:
        start = list(start) if isinstance(start, sp.MatrixBase) else start
        if start is None and not self._is_state(None):
            return Vector({0: ONE})
        if self._is_state(start) or isinstance(start, str) or not isinstance(start, Iterable):
            return Vector({self._number(start, "start"): ONE})
        if hasattr(start, "items"):  # a Series has its states in its index
            numbers, chances = (
                [self._number(name, "a key of start") for name, _ in start.items()],
                [p for _, p in start.items()],
            )
        else:
            numbers, chances = list(range(len(self._states))), sequence(start, "start")
            if len(chances) != len(numbers):
                raise ApplValueError(
                    f"start must be a state or {len(numbers)} probabilities, got {shown(start)}"
                )
        with assuming(self._facts):
            checked = probabilities(chances, "start")
        return Vector.of((i, scalar(p)) for i, p in zip(numbers, checked, strict=True) if p != 0)

    @staticmethod
    def _closed_classes(rates: Matrix) -> list[list[int]]:
        return sorted(c for c in rates.classes if {j for i in c for j in rates.rows[i]} <= set(c))

    def _way(self, targets: set[int], start: Vector) -> tuple[PhaseType, Vector, list[list[int]]]:
        """The chain on the way to the targets, its rates into them, and the other classes it can end in."""
        stopped = Matrix(Vector() if i in targets else row for i, row in enumerate(self._rates.rows))
        reached, leading = set(stopped.reachable(start)), set(stopped.T.reachable(targets))
        places = places_of(states := sorted((reached & leading) - targets))
        ends = [
            (places[i], j, rate) for i in states for j, rate in stopped.rows[i].items() if j not in places
        ]
        exits, hits = (
            Vector.of((i, r) for i, _, r in ends),
            Vector.of((i, r) for i, j, r in ends if j in targets),
        )
        atom = sum((chance for i, chance in start.items() if i in targets), ZERO)
        astray = reached - leading
        traps = [c for c in self._closed_classes(stopped) if c[0] in astray] if astray else []
        return PhaseType(start.renumbered(places), stopped.among(states), exits, atom), hits, traps

    def _spread(self, law: Any, states: list[int]) -> list[Any]:
        """A law on some states as a list for all."""
        places = places_of(states)
        return [law.get(places.get(i), ZERO) for i in range(len(self._states))]

    def _answers(
        self,
        compute: Callable[[Numbers], list[Any]],
        digits: object,
        start: Vector,
        time: sp.Expr = sp.S.One,
        needs: str = "",
    ) -> list[sp.Expr]:
        """Exact ones if that is affordable and no digits were asked for, and else Floats."""
        wanted = checked_digits(digits)
        symbols = sp.Tuple(*self._facts, time, *start.map(expression).values()).free_symbols
        if wanted is None:
            with suppress(NoClosedForm), assuming(self._facts), allowance():
                return [
                    value if isinstance(value, sp.Expr) else as_answer(value)
                    for value in compute(Numbers.EXACT)
                ]
        if symbols:
            names = ", ".join(sorted(map(str, symbols)))
            if wanted:
                raise AssumptionError(f"digits= needs numbers for the symbols {names}")
            raise LimitError(
                f"no closed form of a workable size was found{needs}; give numbers for the symbols {names}"
            )
        return earned(lambda: map(arb, compute(Numbers.BALLS)), wanted or DIGITS)

    def _from_start(self, start: Any) -> tuple[Vector, list[int], Matrix]:
        """The start and the matrix on the states that can be reached."""
        first = self._start(start)
        states = self._rates.reachable(first)
        return first.renumbered(places_of(states)), states, self._typed().among(states)


class MarkovChain(_Chain):
    """A Markov chain in discrete time.

    Parameters
    ----------
    P : square matrix
        Row i has the chances of the steps from state i. Lists, arrays, SymPy's matrices and SciPy's sparse
        ones all serve. A symbolic entry is taken to be positive.
    states : list, optional
        The names of the states. The default is a DataFrame's labels, or 0, 1, 2, …

    Examples
    --------
    >>> from appl import markov
    >>> weather = markov.MarkovChain([[0.9, 0.1], [0.5, 0.5]], states=["dry", "wet"])
    >>> weather.distribution(2, start="wet")
    [7/10, 3/10]
    """

    _name, _in_steps = "P", True

    def __init__(self, P: Any, states: Iterable[Hashable] | None = None) -> None:
        self._read_typed(P, states)

    def distribution(
        self, n: int | sp.Expr, start: Any = None, *, digits: int | None = None
    ) -> list[sp.Expr]:
        """The law after n steps.

        Parameters
        ----------
        n : int or symbol
        start : state, dict or list, optional
            A state, or the probabilities of the states. The default is the first state.
        digits : int, optional
            Ask for Floats with so many right digits.

        Returns
        -------
        list of Expr
            The probability of each state.

        Examples
        --------
        >>> from appl import markov
        >>> from sympy import Symbol
        >>> markov.MarkovChain([[0.9, 0.1], [0.5, 0.5]]).distribution(Symbol("n"))[1]
        1/6 - (2/5)**n/6
        """
        steps, (first, states, matrix) = exact(n, "n"), self._from_start(start)
        count = integer(n, "n", 0) if steps.is_number else None

        def compute(numbers: Numbers) -> list[Any]:
            if count is None:
                return self._spread(after_steps(first, matrix, steps), states)
            return self._spread(Powers(numbers.matrix(matrix)).after(first.map(numbers.of), count), states)

        return self._answers(compute, digits, first, steps, CONDITIONS * (count is None))


class ContinuousChain(_Chain):
    """A Markov chain in continuous time.

    Parameters
    ----------
    Q : square matrix
        The rates from state to state, with rows that add up to 0. Lists, arrays, SymPy's matrices and
        SciPy's sparse ones all serve. A symbolic rate is taken to be positive.
    states : list, optional
        The names of the states. The default is a DataFrame's labels, or 0, 1, 2, …

    Examples
    --------
    >>> from appl import markov
    >>> from sympy import symbols
    >>> lam, mu = symbols("lam mu")
    >>> markov.ContinuousChain([[-lam, lam], [mu, -mu]], states=["up", "down"]).stationary()
    [mu/(lam + mu), lam/(lam + mu)]
    """

    _name, _in_steps = "Q", False

    def __init__(self, Q: Any, states: Iterable[Hashable] | None = None) -> None:
        self._read_typed(Q, states)

    def distribution(self, t: Any, start: Any = None, *, digits: int | None = None) -> list[sp.Expr]:
        """The law at time t.

        Parameters
        ----------
        t : number or expression
        start : state, dict or list, optional
            A state, or the probabilities of the states. The default is the first state.
        digits : int, optional
            Ask for Floats with so many right digits.

        Returns
        -------
        list of Expr
            The probability of each state. It is exact if the eigenvalues of Q are roots of polynomials of
            degree 1 or 2, and it is known whether they are real.

        Examples
        --------
        >>> from appl import markov, t
        >>> markov.ContinuousChain([[-1, 1], [2, -2]]).distribution(t)
        [2/3 + exp(-3*t)/3, 1/3 - exp(-3*t)/3]
        """
        time, (first, states, matrix) = exact(t, "t"), self._from_start(start)
        if known_sign(time) == -1:
            raise ApplValueError(f"t must be at least 0, got {shown(time)}")

        def compute(numbers: Numbers) -> list[Any]:
            if time == 0 or not matrix.entries:
                return self._spread(first.map(numbers.of), states)
            if numbers is Numbers.EXACT:
                return self._spread(at_time(first, matrix, time), states)
            flow = Flow(
                first.map(numbers.of),
                numbers.matrix(matrix),
                lambda law: [law.get(i, arb(0)) for i in range(len(states))],
            )
            return self._spread(dict(enumerate(flow.at(ball(time)))), states)

        return self._answers(compute, digits, first, time, CONDITIONS)


@unpickles("markov.chain")
def _restored(in_steps: bool, rows: list[Any], states: tuple[Hashable, ...]) -> _Chain:
    chain: _Chain = object.__new__(MarkovChain if in_steps else ContinuousChain)
    chain._read(rows, states)
    return chain
