"""The tables, examples and figures of Kaczynski (2009), computed afresh and compared with the print.

`TABLES` maps the name of each table to its title, and `FIGURES` the number of each figure to its caption.

>>> from appl import dissertation
>>> dissertation.reproduce(["5.2", "6.5"]).passed
True
"""

from types import MappingProxyType as _ReadOnly

from appl.dissertation._catalogue import CATALOGUE as _CATALOGUE
from appl.dissertation._computed.figures import DRAWINGS as _DRAWINGS
from appl.dissertation._reproduce import Reproduction, figure, reproduce
from appl.dissertation._table import Table
from appl.dissertation._verdicts import Cell, Verdict

TABLES = _ReadOnly({name: entry.page.title for name, entry in _CATALOGUE.items()})
FIGURES = _ReadOnly({name: drawing.caption for name, drawing in _DRAWINGS.items()})

__all__ = ["FIGURES", "TABLES", "Cell", "Reproduction", "Table", "Verdict", "figure", "reproduce"]
