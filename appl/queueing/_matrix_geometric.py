"""The delay in the steady state of a PH/PH/s queue, in ball arithmetic.

From s customers on, all levels have the same rates: `up`, `within` and `down`. G is the law of the phases at
the first visit to the level below. It closes the chain at level s, whose stationary law then gives x, the
rates at which arrivals find s present. With R = E exp(K·X) between the arrivals' levels, a wait has the
density x·exp(K·t)·d, where K = L + R·D, D has the rates of departures, d = D·1, and L the other rates of the
servers (Sengupta, 1989).
"""

from __future__ import annotations

from flint import arb, arb_mat, ctx

from appl._base.errors import LimitError, NoClosedForm
from appl._extension import Matrix, Numbers, PhaseType, Vector, precision, stationary
from appl.queueing._phase_queue import PhaseQueue
from appl.queueing._states import States
from appl.queueing._steady_laws import SteadyTime

#: The most states that a level may have, and that all those up to level s may.
MOST_IN_LEVEL, MOST_BELOW = 200, 5000
_GUARD_BITS = 32


def _row_sums(matrix: arb_mat) -> arb_mat:
    return matrix * arb_mat(matrix.ncols(), 1, [1] * matrix.ncols())


def _solve(matrix: arb_mat, right: arb_mat) -> arb_mat:
    """With balls of infinite radius if the precision is too low, so that it is raised."""
    return matrix.solve(right, nonstop=True, algorithm="lu")


def _first_passage(up: arb_mat, within: arb_mat, down: arb_mat) -> arb_mat:
    """G, by Latouche and Ramaswami's logarithmic reduction.

    No term is negative, and `going_on` has the chance of the paths that are left. That bounds the error.
    """
    size, one = up.nrows(), up**0
    inverse = _solve(-within, one)
    rise, fall = inverse * up, inverse * down
    total, going_on = fall, rise
    while (rest := max(v.abs_upper() for v in _row_sums(going_on).entries())) > arb(2) ** (
        _GUARD_BITS + 8 - ctx.prec
    ):
        inverse = _solve(one - rise * fall - fall * rise, one)
        if not inverse[0, 0].rel_accuracy_bits() > 8:
            break
        rise, fall = inverse * (rise * rise), inverse * (fall * fall)
        total, going_on = total + going_on * fall, going_on * rise
    return total + arb_mat(size, size, [rest * arb(0.5, 0.5)] * size**2)


def _listed(matrix: arb_mat) -> list[Vector]:
    return [
        Vector({j: entry for j, entry in enumerate(row) if not entry.is_zero()}) for row in matrix.tolist()
    ]


class MatrixGeometricTime(SteadyTime):
    def __init__(self, queue: PhaseQueue, *, served: bool) -> None:
        super().__init__(queue.arrivals, queue.service, queue.s, queue.work, served=served)
        self.queue, below = queue, queue.count(queue.s)
        if (level := queue.count(queue.s + 1) - below) > MOST_IN_LEVEL or below > MOST_BELOW:
            raise LimitError(
                f"this queue's steady state has {level:.6g} states in a level and {below:.6g} up to level s, "
                f"past the limits of {MOST_IN_LEVEL} and {MOST_BELOW:,}; use simulation.simulate_queue"
            )

    def _delay(self, numbers: Numbers) -> PhaseType:
        if numbers is Numbers.EXACT:
            raise NoClosedForm
        with precision(ctx.prec + _GUARD_BITS):
            return self._in_balls()

    def _in_balls(self) -> PhaseType:
        assert self.queue.gaps is not None
        s, gaps = self.s, self.queue.gaps.map(Numbers.BALLS.of)
        states, phases = States(self.work, s, s + 1), len(gaps)
        ordered = sorted(range(len(states)), key=states.states.__getitem__)
        lower, level, upper = (
            [i for i in ordered if min(max(states.states[i].present - s, -1), 1) == side]
            for side in (-1, 0, 1)
        )

        def paired(numbers: list[int]) -> list[int]:
            return [i * phases + phase for i in numbers for phase in range(phases)]

        def block(matrix: Matrix, rows: list[int], columns: list[int]) -> arb_mat:
            return matrix.among(rows, columns).dense(arb_mat)

        whole, servers = map(Numbers.BALLS.matrix, (self.queue.in_time(states), states.generator))
        here, above = paired(level), paired(upper)
        up, within, down = block(whole, here, above), block(whole, above, above), block(whole, above, here)
        returns = up * _first_passage(up, within, down)

        closed = whole.among(paired(lower) + here).rows
        for i, row in enumerate(_listed(returns), first := len(closed) - len(here)):
            closed[i] += row.shifted(first)
        law = stationary(Matrix(closed))
        found = [
            sum(law[i * phases + j] * rate for j, rate in gaps.exits.items())
            for i in range(len(law) // phases)
        ]

        size = len(level)
        starts, ends = (
            Matrix((v.shifted(i * phases) for i in range(size)), size * phases)
            for v in (gaps.start, gaps.exits)
        )
        R = starts.dense(arb_mat) * _solve(-within - returns, ends.T.dense(arb_mat))
        departures = block(servers, upper, level)
        K, d = block(servers, upper, upper) + R * departures, _row_sums(departures)
        # Scaled by h = (−K)⁻¹·d, the rows of K add up to minus the rates of ending.
        h = _solve(-K, d).entries()
        start, at_once = Vector({i: found[i - size] * h[i] for i in range(size)}), sum(found[:-size])
        rates = Matrix(
            Vector({j: rate * h[j] / h[i] if j != i else rate for j, rate in row.items()})
            for i, row in enumerate(_listed(K))
        )
        exits = Vector({i: rate / h[i] for i, rate in enumerate(d.entries()) if not rate.is_zero()})
        total = start.sum() + at_once
        return PhaseType(start * (1 / total), rates, exits, at_once / total)
