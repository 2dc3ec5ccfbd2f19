"""Tables as a LaTeX document that needs only the standard packages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

from appl.dissertation._layout import LEGEND, Layout, summary

_PREAMBLE = r"""\documentclass{article}
\usepackage[landscape, margin=2cm]{geometry}
\usepackage{array, longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""
_MATHEMATICS = {
    "λ": r"\lambda",
    "μ": r"\mu",
    "ρ": r"\rho",
    "σ": r"\sigma",
    "δ": r"\delta",
    "α": r"\alpha",
    "π": r"\pi",
    "Γ": r"\Gamma",
    "√": r"\surd",
    "·": r"\cdot",
    "±": r"\pm",
    "′": "'",
    "…": r"\ldots",
    "~": r"\sim",
    "<": "<",
    ">": ">",
    "|": "|",
    "^": r"\hat{\ }",
    "§": r"\mathsection",
    "\\": r"\backslash",
}
_COMMANDS = str.maketrans(
    {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
    | {sign: "\\" + sign for sign in "%&#_${}"}
    | {"[": "{[}", "]": "{]}"}
)
_LIST_COLUMNS = "".join(
    rf">{{\raggedright\arraybackslash}}p{{{share}\linewidth}}" for share in (0.23, 0.27, 0.27, 0.15)
)


def as_latex(tables: Sequence[Layout], opening: str, closing: Sequence[str]) -> str:
    blocks = [_PREAMBLE, _escaped(opening), _escaped(LEGEND)]
    for table in tables:
        blocks += [
            rf"\subsection*{{{_escaped(table.heading)}}}",
            _escaped(table.description),
            _longtable(table),
        ]
        blocks += map(_escaped, [*table.notes, summary(table.counts)])
    return "\n\n".join([*blocks, r"\subsection*{Result}", *map(_escaped, closing), r"\end{document}"]) + "\n"


def _longtable(table: Layout) -> str:
    columns = "l" * len(table.header) if table.is_grid else _LIST_COLUMNS
    lines = [rf"{{\small\begin{{longtable}}{{{columns}}}", _line(table.header) + r" \\ \hline \endhead"]
    lines += [
        "\\\\*\n".join(map(_line, zip_longest(*row, fillvalue=""))) + r" \\[0.5ex]" for row in table.rows()
    ]
    return "\n".join([*lines, r"\hline \end{longtable}}"])


def _line(texts: Sequence[str]) -> str:
    return " & ".join(map(_escaped, texts))


def _escaped(text: str) -> str:
    """Text in ASCII, with whole powers raised, true minus signs, and breaks allowed in long numbers."""
    parts = re.split(r"\^(\d+)", text)
    text = "".join(f"$^{{{part}}}$" if i % 2 else part.translate(_COMMANDS) for i, part in enumerate(parts))
    text = re.sub(r"(?<![a-z])-|-(?=\d)", "$-$", text).replace("$$", "${}$")
    return re.sub(r"\d{20}(?=\d)|(?<=\d{12})/", r"\g<0>\\allowbreak{}", text)
