"""Write the tables of docs/families.md from the declarations: `python tests/families/page.py`."""

import inspect
import re
from pathlib import Path

import appl._extension  # noqa: F401 - it declares the families
from appl._families.declare import constructors
from appl._families.family import FAMILIES

PAGE = Path(__file__).parents[2] / "docs" / "families.md"


def row(name):
    constructor, family = constructors()[name], FAMILIES.get(name)
    parameters = inspect.signature(constructor).parameters.values()
    call = ", ".join(p.name + ("" if p.default is p.empty else f"={p.default}") for p in parameters)
    law = (
        " ".join(inspect.getdoc(constructor).split("\n\n")[0].split()).replace("|", r"\|").replace("*", r"\*")
    )
    kinds = {}
    for parameter in family.parameters if family else ():
        kinds.setdefault(family.allowed(parameter), []).append(f"`{parameter}`")
    allowed = "; ".join(f"{', '.join(names)} {words}" for words, names in kinds.items())
    return f"| `{name}({call})` | {law} | {allowed} |"


def table(discrete):
    names = [
        n
        for n in sorted(constructors(), key=str.lower)
        if (n in FAMILIES and FAMILIES[n].discrete) == discrete
    ]
    return "\n".join(["| Constructor | Law | Parameters |", "|---|---|---|", *map(row, names)])


def page():
    """The page, with the table under each of its two headings written anew."""
    text = PAGE.read_text(encoding="utf-8")
    for heading, discrete in (("Continuous", False), ("Discrete", True)):
        before, after = re.split(rf"(?<=## {heading} families\n\n)(?:\|.*\n)+", text)
        text = f"{before}{table(discrete)}\n{after}"
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
