"""Read numbers from files as people save them: CSV, TSV, one number a line, xlsx, standard input.

What is ambiguous or unreadable raises `ReadError` with the row, the cause and the option that
settles it. Whatever is left out, such as a title or a row of totals, is named in an `ApplWarning`.
"""

from appl.reading._messages import ReadError
from appl.reading._table import Column, Table, read_table

__all__ = ["Column", "ReadError", "Table", "read_table"]
