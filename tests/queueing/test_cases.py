from itertools import accumulate, combinations, islice
from math import comb

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from appl import ApplError, ExponentialRV, queueing
from appl._base.errors import LimitError


def valid(row):
    return min(accumulate(row)) >= 0


def by_the_printed_rule(total):
    """Section 6.6's successor rule, word for word."""
    row = [1, -1] + [1] * (total - 1) + [-1] * (total - 1)
    while True:
        yield tuple(row)
        place = next((i for i in range(1, 2 * total) if row[i - 1 : i + 1] == [-1, 1]), None)
        if place is None:
            return
        shifts = ([row[0], row[j], *row[1:j], *row[j + 1 :]] for j in (place + 1, place))
        row = next(filter(valid, shifts))


@pytest.mark.parametrize("total", range(1, 9))
def test_order_is_that_of_the_printed_rule_with_rows_deleted(total):
    for k in range(total + 1):
        want = [row[k:] for row in by_the_printed_rule(total) if -1 not in row[:k]]
        assert list(queueing.cases(total - k, k)) == want


@given(st.integers(1, 5), st.integers(0, 4))
def test_cases_are_all_the_possible_orders_once_each(n, k):
    rows = (tuple(1 if i in c else -1 for i in range(2 * n + k)) for c in combinations(range(2 * n + k), n))
    assert sorted(queueing.cases(n, k)) == sorted(row for row in rows if valid((k, *row)))


@given(st.integers(1, 40), st.integers(0, 40))
def test_count_is_the_printed_alternating_sum(n, k):
    want = sum((-1) ** j * comb(k - j, j) * sp.catalan(n + k - j) for j in range(k // 2 + 1))
    assert queueing.count_cases(n, k) == want


def test_enumeration_is_lazy_and_does_not_filter():
    assert len(list(islice(queueing.cases(500), 3))) == 3
    assert len(list(queueing.cases(1, k=300))) == 301


def test_printed_matrices():
    assert queueing.segment_matrix(3).tolist() == [
        [1, 0, 1, 2, 2],
        [1, 1, 1, 2, 2],
        [1, 0, 1, 0, 2],
        [1, 1, 1, 0, 2],
        [1, 1, 2, 2, 2],
    ]
    # Section 6.7 prints the first two rows the other way round; only the second case empties.
    assert queueing.segment_matrix(1, k=2).tolist() == [[1, 1, 2, 2], [1, 1, 0, 2], [1, 2, 2, 2]]
    assert queueing.sojourn_spans([1, 1, 1, -1, -1, -1])[::2] == [(1, 4), (3, 6)]
    assert queueing.sojourn_spans([-1, -1, 1, -1], k=2) == [(0, 1), (0, 2), (3, 4)]


def test_case_probabilities_of_appendix_g():
    lam, mu = sp.symbols("lam mu")
    c = lam + mu
    want = [lam * mu / c**2, lam**2 * mu / c**3, mu**2 / c**2, lam * mu**2 / c**3, lam**2 / c**2]
    assert queueing.case_probabilities(ExponentialRV(lam), ExponentialRV(mu), 3) == want


@given(st.integers(1, 5), st.integers(0, 4), st.integers(1, 9), st.integers(1, 9))
def test_case_probabilities_sum_to_one(n, k, lam, mu):
    assert sum(queueing.case_probabilities(ExponentialRV(lam), ExponentialRV(mu), n, k)) == 1


@pytest.mark.parametrize("n", [14, 10**9])
def test_enumeration_limit(n):
    with pytest.raises(LimitError, match="1,000,000 cases"):
        queueing.segment_matrix(n)


@pytest.mark.parametrize(
    "call",
    [
        lambda: queueing.cases(0),
        lambda: queueing.cases(2, k=-1),
        lambda: queueing.count_cases(2.5),
        lambda: queueing.sojourn_spans([1, -1, -1, 1]),
        lambda: queueing.sojourn_spans([1, 0, -1]),
    ],
)
def test_bad_input_is_refused_at_once(call):
    with pytest.raises(ApplError):
        call()
