"""The tables by name: for each, what was printed and how we compute it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from sympy import Rational

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import sequence, shown
from appl.dissertation._computed import bivariate, charts, covariances, digits, queues, univariate
from appl.dissertation._computed.run import Run
from appl.dissertation._printed import bivariate as chapter_3
from appl.dissertation._printed import charts as chapter_4
from appl.dissertation._printed import covariances as chapter_6_joint
from appl.dissertation._printed import digits as chapter_5
from appl.dissertation._printed import queues as chapter_6
from appl.dissertation._printed import univariate as chapter_2
from appl.dissertation._printed.page import Page
from appl.dissertation._values import Values


@dataclass(frozen=True)
class Entry:
    """`figures` names those that a report shows after the table."""

    page: Page
    compute: Callable[[Run], Values]
    figures: tuple[str, ...] = ()


#: A name starts with the number of its chapter.
CATALOGUE = {
    "2-examples": Entry(chapter_2.EXAMPLES, univariate.examples, ("2.1", "2.2")),
    "2.1": Entry(chapter_2.TABLE_2_1, univariate.estimator_errors),
    "3-examples": Entry(chapter_3.EXAMPLES, bivariate.examples, ("3.2", "3.3")),
    "3.1": Entry(chapter_3.TABLE_3_1, bivariate.geyser_moments, ("3.4", "3.5")),
    "3.2": Entry(chapter_3.TABLE_3_2, bivariate.warranty),
    "3.3": Entry(chapter_3.TABLE_3_3, bivariate.normal_components),
    "3.4": Entry(chapter_3.TABLE_3_4, bivariate.margins),
    "3.5": Entry(chapter_3.TABLE_3_5, partial(bivariate.coverage, 0.01)),
    "3.6": Entry(chapter_3.TABLE_3_6, partial(bivariate.coverage, 0.99)),
    "4-examples": Entry(chapter_4.EXAMPLES, charts.examples),
    "4.1": Entry(chapter_4.TABLE_4_1, charts.range_constants),
    "4.2": Entry(chapter_4.TABLE_4_2, charts.deviation_constants),
    "5-examples": Entry(chapter_5.EXAMPLES, digits.examples),
    "5.1": Entry(chapter_5.TABLE_5_1, digits.rejections),
    "5.2": Entry(chapter_5.TABLE_5_2, digits.small_samples, ("5.2", "5.3")),
    "6.1": Entry(chapter_6.TABLE_6_1, partial(queues.conditional_laws, 1)),
    "6.2": Entry(chapter_6.TABLE_6_2, partial(queues.conditional_laws, 3)),
    "6-examples": Entry(chapter_6.EXAMPLES, queues.examples, ("6.1", "6.2", "6.3")),
    "6.3": Entry(chapter_6.TABLE_6_3, queues.settling, ("6.4",)),
    "6.4": Entry(chapter_6.TABLE_6_4, queues.two_customers, ("6.7", "6.8")),
    "6-joint": Entry(chapter_6_joint.EXAMPLES, covariances.examples),
    "6-cases": Entry(chapter_6_joint.CASES, covariances.cases, ("6.11",)),
    "6-cov-three": Entry(chapter_6_joint.THREE_CUSTOMERS, covariances.three_customers),
    "6.5": Entry(chapter_6_joint.TABLE_6_5, partial(covariances.matrix, 2, 10, 0)),
    "6-cov-light": Entry(chapter_6_joint.LIGHT, partial(covariances.matrix, 2, 10, 0)),
    "6-cov-heavy": Entry(chapter_6_joint.HEAVY, partial(covariances.matrix, Rational(10, 9), 10, 0)),
    "6-cov-unstable": Entry(chapter_6_joint.UNSTABLE, partial(covariances.matrix, Rational(2, 3), 10, 0)),
    "6-cov-initial": Entry(chapter_6_joint.FOUR_PRESENT, partial(covariances.matrix, 2, 6, 4)),
}


def chosen(tables: object) -> list[str]:
    """The names asked for, once each. The number of a chapter stands for all its tables."""
    if tables is None:
        return list(CATALOGUE)
    asked = (
        sequence(tables, "tables")
        if isinstance(tables, Iterable) and not isinstance(tables, str)
        else [tables]
    )
    if not asked:
        raise ApplValueError("tables must name at least one table, or be None for all; got none")
    return list(dict.fromkeys(name for table in asked for name in _named(table)))


def _named(table: object) -> list[str]:
    if not isinstance(table, str | int | float):
        raise ApplTypeError(f"tables must be names such as '4.1', got {shown(table)}")
    key = str(table).lower().removeprefix("table").strip()
    names = [name for name in CATALOGUE if key in (name, name[0])]
    if not names:
        raise ApplValueError(
            f"there is no table {shown(table)}; give a chapter from 2 to 6, or one of {', '.join(CATALOGUE)}"
        )
    return names
