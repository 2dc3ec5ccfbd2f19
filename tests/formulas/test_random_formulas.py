"""Random typed formulas against an independent reference. long_run.py runs thousands more."""

import pytest
from formulas.cases import make_case, route_of
from formulas.checks import check

from appl import ApplError

#: 42 has a wave in a power tail, with too many turns for its mass to be checked.
MAY_REFUSE = {42}


@pytest.mark.parametrize("seed", range(60), ids=lambda seed: f"{route_of(seed)}-{seed}")
def test_a_random_formula_is_answered_rightly(seed):
    news = {}
    try:
        check(make_case(seed), news.update)
    except Exception as error:
        if not (isinstance(error, ApplError) and seed in MAY_REFUSE):
            error.add_note(news.get("line", ""))
            raise
