"""Find the encoding of a text file."""

from __future__ import annotations

import codecs
import re
from itertools import islice

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl.reading._messages import ReadError, warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; export its table as CSV or xlsx",
    b"PAR1": "in Parquet format; export it as CSV or xlsx",
}
CODE_PAGES = tuple(f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 932, 936, 949, 950, 874))


def find_encoding(content: bytes, encoding: str | None) -> str:
    """A codec that decodes all of `content`: the one given, the one marked, UTF-8 or a code page."""
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise ReadError(f"the file is {kind}")
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(content[:4096])
    if encoding is not None:
        _check(content, encoding)
        return encoding
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", content[:4096])) > len(content[:4096]) / 20:
        raise ReadError("the file is neither text nor an xlsx workbook; if it is text, pass --encoding NAME")
    if _decodes(content, "utf-8"):
        return "utf-8"
    encoding = _code_page(content)
    warn(f"the file is not UTF-8 and was read as {encoding}; if its text looks wrong, pass --encoding NAME")
    return encoding


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every second byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 6 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return content.isascii() or bool(content.decode(encoding))
    except UnicodeDecodeError:
        return False


def _check(content: bytes, encoding: str) -> None:
    try:
        content.decode(encoding)
    except UnicodeDecodeError as error:
        row = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ReadError(f"the text is not valid {encoding}; pass the right --encoding NAME", row) from None
    except (LookupError, TypeError, ValueError):
        raise ApplValueError(
            f"encoding must name a text encoding such as 'utf-8' or 'cp1252', got {shown(encoding)}"
        ) from None


def _code_page(content: bytes) -> str:
    """The likeliest Windows code page. Digits are the same in all; names and currency signs are not."""
    from charset_normalizer import from_bytes

    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", content) if not line[0].isascii())
    telling = b"\n".join(islice(lines, 200))
    # In Western text the bytes past ASCII come singly or in pairs; in other scripts they make whole words.
    if not re.search(rb"[\x80-\x9f\xa1-\xff]{3}", telling) and _decodes(content, "cp1252"):
        return "cp1252"
    for match in from_bytes(telling, cp_isolation=[codecs.lookup(page).name for page in CODE_PAGES]):
        if _decodes(content, match.encoding):
            return match.encoding
    return next((page for page in CODE_PAGES if _decodes(content, page)), "latin-1")
