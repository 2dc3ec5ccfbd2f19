from families.page import PAGE, page


def test_the_manual_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python tests/families/page.py"
