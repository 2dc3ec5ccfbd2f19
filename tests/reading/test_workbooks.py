import datetime
import io
import re
import zipfile

import pytest
from openpyxl import Workbook

from appl import ApplWarning
from appl.reading import ReadError, read_table


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def edited(file, pattern, replacement):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return io.BytesIO(result.getvalue())


def test_stored_numbers_keep_their_point_beside_text_with_a_decimal_comma():
    day = datetime.datetime(2024, 3, 1)
    table = read_table(workbook(Data=[["day", "v"], [day, 1.234], [day, "2,5"], [day, 1e-7]]))
    assert table.column().values.tolist() == [1.234, 2.5, 1e-7]
    assert table.labels("day") == ["2024-03-01"] * 3


def test_an_offset_table_under_a_title_keeps_its_row_numbers():
    with pytest.warns(ApplWarning, match="row 1"):
        column = read_table(workbook(Data=[["Report"], [], [None, "v"], [None, 3], [None, 5]])).column()
    assert (column.name, column.values.tolist(), column.rows.tolist()) == ("v", [3, 5], [4, 5])


def test_choice_of_sheet():
    sheets = {"Notes": [["Read me"]], "First": [[1], [2]], "Second": [[3], [4]]}
    with pytest.warns(ApplWarning, match="'First' was read.*'Second'.*--sheet"):
        assert read_table(workbook(**sheets)).column().values.tolist() == [1, 2]
    for key in ("second", 3, "3"):
        assert read_table(workbook(**sheets), sheet=key).column().values.tolist() == [3, 4]
    with pytest.raises(ReadError, match=r"no sheet 'Third'.*'Notes'"):
        read_table(workbook(**sheets), sheet="Third")


def test_a_formula_gives_its_saved_value_and_is_never_a_blank():
    rows = [["v"], [2], ["=A2*3"]]
    with pytest.raises(ReadError, match=r"row 3: '=A2\*3'.*formula"):
        read_table(workbook(Data=rows)).column()
    calculated = edited(workbook(Data=rows), rb"</f><v ?/>|</f><v></v>", b"</f><v>6</v>")
    assert read_table(calculated).column().values.tolist() == [2, 6]


def test_a_wrong_declared_size_loses_no_rows():
    file = edited(workbook(Data=[[1], [2], [3]]), rb'dimension ref="[^"]*"', b'dimension ref="A1:A1"')
    assert read_table(file).column().values.tolist() == [1, 2, 3]


def test_damaged_workbooks():
    whole = workbook(Data=[[1], [2]])
    for file in (io.BytesIO(whole.getvalue()[:300]), edited(whole, b"</sheetData>", b"")):
        with pytest.raises(ReadError, match="not a readable xlsx"):
            read_table(file)
