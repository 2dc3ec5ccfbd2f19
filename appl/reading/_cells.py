"""The grammar of one cell: a number as people write it, a blank, or text."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from appl._base.pickles import reduction, unpickles


@unpickles("reading.WorkbookNumber")
class Stored(str):
    """The text of a number that a workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return reduction("reading.WorkbookNumber", str(self))


class NumberParts(NamedTuple):
    """A number taken apart. `digits` still has its marks; `unit` is its currency or unit, or ''."""

    sign: str
    digits: str
    exponent: str
    unit: str


BLANKS = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "--", "."])
_UNITS = "% ‰ ° °C °F nm um µm μm mm cm m km in ft mg g kg lb lbs oz ml mL l L ms s sec min h Hz V W kWh"
UNITS = frozenset(_UNITS.split())
_CODES = "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR BRL MXN SEK NOK DKK PLN CZK HUF RUB ZAR KRW SGD HKD TRY"
_CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|MX|NT|[ACRS])?\$|[¢£¤¥฿\u20a0-\u20c0￥￡￦元円원]|"
    rf"{_CODES.replace(' ', '|')}|(?:[Kk]r|Rs|S?Fr|руб)\.?|zł|Kč|Ft|lei"
)
_NUMBER = re.compile(
    rf"(?P<before>[-+( ]*)(?:(?P<currency>{_CURRENCY})(?P<between>[-+( ]*))?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.]?)(?P<exponent>[eE][-+]?[0-9]{1,9})?"
    rf"(?P<inside>[-) ]*)(?:(?P<unit>{_CURRENCY}|{'|'.join(sorted(UNITS))})(?P<after>[-) ]*))?"
)
_ACCOUNTING_ZERO = re.compile(rf"(?:{_CURRENCY}) *-|- *(?:{_CURRENCY})")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
# NFKC would do most of this, but it also turns 10² into 102.
_TO_ASCII = {
    **{code + 0xFEE0: code for code in range(0x21, 0x7F)},
    **{zero + d: ord("0") + d for zero in (0x660, 0x6F0, 0x966) for d in range(10)},
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" ")),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-")),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"), None),
    0x2019: ord("'"),
}


def _digits_pattern(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<mark>[{group}' ])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(rf"(?:\d*|{western}{indian})(?:[{decimal}]\d*)?")


# For each decimal mark: whether digits are well formed with it, and how to make them Python's.
WELL_FORMED = {".": _digits_pattern(".", ",").fullmatch, ",": _digits_pattern(",", ".").fullmatch}
TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def cleaned(cell: str) -> str:
    """The cell without padding or invisible characters, and with ASCII digits, spaces and dashes."""
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def is_blank(cell: str) -> bool:
    """Whether the cell is empty or holds a usual sign for a missing value."""
    return cleaned(cell).lower() in BLANKS


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit or a currency alone."""
    return cell in UNITS or bool(re.fullmatch(_CURRENCY, cell))


def parse_number(cell: str) -> NumberParts | None:
    """The parts of a number, or None. The marks among its digits are not checked.

    >>> parse_number("($1,234.50)")
    NumberParts(sign='-', digits='1,234.50', exponent='', unit='$')
    """
    text = cleaned(cell)
    if text.startswith(("'", '="')):  # how spreadsheets keep digits as text
        text = text.lstrip("='").strip("'\"")
    match = _NUMBER.fullmatch(text)
    if match is None:
        return NumberParts("", "0", "", "") if _ACCOUNTING_ZERO.fullmatch(text) else None
    before, currency, between, digits, exponent, inside, unit, after = match.groups("")
    sign = _SIGNS.get((before + between + inside + after).replace(" ", ""))
    if sign is None or (currency and unit) or ")" in before + between:
        return None
    return NumberParts(sign, digits, exponent, currency or unit)


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks with which the cell is a number: none, one or both."""
    parts = parse_number(cell)
    return [mark for mark, fits in WELL_FORMED.items() if fits(parts.digits)] if parts else []


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(decimal_marks(cell))
