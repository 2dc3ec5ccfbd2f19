"""The report: one page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence

from appl._base.axes import Figure
from appl.dissertation._layout import MARKS, Layout, place, summary
from appl.dissertation._verdicts import Cell, Verdict

_TITLE = "Reproducing Kaczynski (2009)"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 70rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.15rem; margin: 2.5rem 0 .3rem; padding-top: 1rem; border-top: 1px solid #ccc }
p { margin: .4rem 0 }
a { color: #17508c }
.scroll { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd }
thead th { border-bottom: 2px solid #888; vertical-align: bottom }
tbody th { font-weight: normal }
.grid td, .grid tbody th { white-space: nowrap }
.list td { overflow-wrap: anywhere; min-width: 9rem; max-width: 24rem }
.list tbody th { min-width: 9rem }
.contents td, .contents thead th + th { text-align: right; width: 5.5rem }
.grid b { margin-left: .3rem }
.quiet, figcaption { color: #555 }
.key { padding: .1rem .5rem; margin-right: .3rem; display: inline-block }
sup { line-height: 0 }
figure { margin: 1.5rem 0 }
img { max-width: 100%; height: auto }
.AGREES { background: #e6f4e6 }
.MONTE_CARLO { background: #e4effa }
.MISPRINT { background: #fdf0cd }
.DIFFERS { background: #f7b9b9; font-weight: bold }
.NOT_REPRODUCED { background: #eee }
@media print { * { print-color-adjust: exact } tr, figure { break-inside: avoid } }
"""

#: A figure's caption, and the figure or the reason why there is none.
Picture = tuple[str, Figure | str]


def as_html(
    tables: Sequence[Layout], opening: str, closing: Sequence[str], pictures: Mapping[str, Iterable[Picture]]
) -> str:
    keys = " ".join(
        f'<span class="key {verdict.name}">{mark} {verdict}</span>' for verdict, mark in MARKS.items()
    )
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">\n<title>{_TITLE}</title>\n<style>{_STYLE}</style>\n</head>\n<body>',
        f"<h1>{_TITLE}</h1>",
        *(f"<p><strong>{_text(line)}</strong></p>" for line in closing),
        f"<p>{_text(opening)} In a grid the printed value stands above ours. ± is one standard error.</p>",
        f"<p>{keys}</p>",
        _contents(tables),
    ]
    for table in tables:
        parts += [
            f'<section id="{table.name}">',
            _section(table),
            *map(_figure, pictures[table.name]),
            "</section>",
        ]
    return "\n".join([*parts, "</body>\n</html>\n"])


def _text(text: str) -> str:
    """Escaped text, with powers raised and a long fraction free to break at its bar."""
    escaped = re.sub(r"(?<=\d{12})/", "/<wbr>", html.escape(text))
    return re.sub(r"\^(?:(\d+)|\(([-\d/]+)\))", r"<sup>\1\2</sup>", escaped)


def _table(kind: str, header: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    """`rows` holds the markup of each row's label and of its cells."""
    head = "".join(f'<th scope="col">{_text(title)}</th>' for title in header)
    body = "\n".join(f'<tr><th scope="row">{label}</th>{"".join(cells)}</tr>' for label, cells in rows)
    inside = f"<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>"
    return f'<div class="scroll"><table class="{kind}">\n{inside}</table></div>'


def _contents(tables: Sequence[Layout]) -> str:
    rows = (
        (
            f'<a href="#{table.name}">{_text(table.heading)}</a>',
            [
                f'<td class="{verdict.name}">{n}</td>' if n else "<td></td>"
                for verdict, n in table.counts.items()
            ],
        )
        for table in tables
    )
    return _table("contents", ["", *Verdict], rows)


def _section(table: Layout) -> str:
    if table.is_grid:
        rows = [(_text(row), [_grid_cell(c, table) for c in cells]) for row, cells in table.grid().items()]
        body = _table("grid", ["", *table.columns], rows)
    else:
        rows = [(_text(place(cell)), _list_cells(cell, table)) for cell in table.cells]
        body = _table("list", table.header, rows)
    return "\n".join(
        [
            f"<h2>{_text(table.heading)}</h2>",
            f'<p class="quiet">{_text(table.description)}</p>',
            body,
            *(f"<p>{_text(note)}</p>" for note in table.notes),
            f'<p class="quiet">{summary(table.counts)}</p>',
        ]
    )


def _right(cell: Cell) -> str:
    return f"<br>right: {_text(cell.right)}" if cell.right else ""


def _grid_cell(cell: Cell | None, table: Layout) -> str:
    if cell is None:
        return "<td></td>"
    hint = html.escape(f"{cell.verdict}. {cell.reason}".strip())
    return (
        f'<td class="{cell.verdict.name}" title="{hint}"><span class="quiet">{_text(cell.printed)}</span><br>'
        f"{_text(cell.computed)} <b>{table.mark(cell)}</b>{_right(cell)}</td>"
    )


def _list_cells(cell: Cell, table: Layout) -> list[str]:
    return [
        f"<td>{_text(cell.printed)}</td>",
        f"<td>{_text(cell.computed)}</td>",
        f'<td class="{cell.verdict.name}">{table.verdict(cell)}{_right(cell)}</td>',
    ]


def _figure(picture: Picture) -> str:
    from matplotlib import rc_context

    caption, figure = picture
    if isinstance(figure, str):
        return f'<p class="NOT_REPRODUCED">{_text(caption)} {_text(figure)}</p>'
    drawing = io.BytesIO()
    with rc_context({"svg.hashsalt": "appl"}):  # with no date either, one seed gives one file
        figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    image = f'<img alt="{html.escape(caption)}" src="{source}">'
    return f"<figure>{image}<figcaption>{_text(caption)}</figcaption></figure>"
