import io
import pickle
import sys
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from appl import ApplError, ApplWarning
from appl.reading import ReadError, read_table

CLEAN = "name,amount\nAcme,1234.5\nBolt,-20\nCore,0.75\n"
AMOUNTS = [1234.5, -20, 0.75]


def table(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def read(content, column=None, **options):
    return table(content, **options).column(column).values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN + "\n\n,\n",
        CLEAN + "\x1a",
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("Acme", "Acme\0"),
        CLEAN.replace("Acme", '"Acme;\nand ""Sons"", Ltd" '),
        CLEAN.replace("amount", " AMOUNT "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        "name;amount\nAcme;1.234,5\nBolt;-20\nCore;0,75\n",
        "name;amount\nAcme;1\u202f234,50 €\nBolt;\u221220,00 €\nCore;,75 €\n",
        "name;amount\nAcme;CHF 1\u2019234.50\nBolt;20-\nCore;0.75\n",
        'name,amount\nAcme,"$1,234.50"\nBolt,($20.00)\nCore, $ 0.75 \n',
        'name,amount\nAcme,"1234,5"\nBolt,-20\nCore,"0,75"\n',
        "name,amount\nAcme,1.2345E+03\nBolt,-２０\nCore,'0.75\n",
        "amount\n1234.5 kg\n-20 kg\n0.75kg\n",
        "amount\n1234,5\n-20\n0,75\n",
        "amount\n1,234.5\n-20\n0.75\n",
        "# amount\n1 234.5\n-20\n0.75\n",
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(content):
    assert read(content, "amount") == read(content) == AMOUNTS


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("Ledger for 2024\n\n" + CLEAN, "row 1 .'Ledger for 2024'"),
        ("Ledger, first quarter\n" + CLEAN, "row 1"),
        ("Ledger,\nRows:,3\n" + CLEAN, "rows 1, 2"),
        ("Ledger\namount\n1234.5\n-20\n0.75\n", "row 1"),
        ("Ledger\n1234.5,a\n-20,b\n0.75,c\n", "row 1"),
        (CLEAN.replace("Acme", "-,$\nAcme"), "row 2"),
        (CLEAN.replace("Bolt", "\n,\nBolt"), "empty: rows 3, 4"),
        (CLEAN.replace("Bolt", "# checked, 2024\nBolt"), "comment: row 3"),
        (CLEAN.replace("Bolt", "name,amount\nBolt"), "repeated header: row 3"),
        (CLEAN + "Total,1215.25\nSource: the ledger\n", "total or a note.*rows 5, 6"),
    ],
)
def test_what_is_left_out_is_named(content, told):
    with pytest.warns(ApplWarning, match=told) as caught:
        assert read(content) == AMOUNTS
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("page", "name", "sign"),
    [("cp1252", "Größe", "€"), ("cp1250", "Částka", ""), ("cp1251", "Сумма", ""), ("cp932", "金額", "")],
)
def test_windows_code_pages(page, name, sign):
    content = CLEAN.replace("amount", name).replace("-20", f"-20{sign}").encode(page)
    with pytest.warns(ApplWarning, match="not UTF-8"):
        assert read(content, name.lower()) == AMOUNTS
    assert table(content, encoding=page).names == ("name", name)


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("1,234\n5,678\n", "--delimiter none", {"delimiter": "none", "decimal": "."}, [1234, 5678]),
        ("Net amount\n1 234\n2 345\n", "one number or several", {"delimiter": "none"}, [1234, 2345]),
        ("1,5\n2,25\n", "one number or several", {"decimal": ","}, [1.5, 2.25]),
        ("a\tb\nx\t1,234\ny\t5,678\n", "row 2: '1,234'.*--decimal", {"decimal": "comma"}, [1.234, 5.678]),
        ("v\n1.5\nabout 2\n", "row 3: 'about 2'.*--missing", {"missing": "About 2"}, [1.5, np.nan]),
        ("v\nabout 2\n1.5\n", "row 2: 'about 2'", {"header": 2}, [1.5]),
        ("v\n1\n2\nend\n", "row 4: 'end'", {"footer": 1}, [1, 2]),
        ("1O\n2\n", "row 1: '1O'", {"skip": 1}, [2]),
    ],
)
def test_the_flag_in_a_message_settles_it(content, message, options, values):
    with pytest.raises(ReadError, match=message):
        read(content)
    np.testing.assert_equal(read(content, **options), values)


@pytest.mark.parametrize(
    ("content", "told", "values"),
    [
        ('a,b\nx,"1,234"\ny,"5,678"\n', "thousands separator", [1234, 5678]),
        ("a;b\nx;1,234\ny;5,678\n", "decimal mark", [1.234, 5.678]),
        ("a;b\nx;1.234\ny;567\n", "thousands separator", [1234, 567]),
        ("a;b\nx;1.234\ny;5.678\n", "decimal mark", [1.234, 5.678]),
        ("1,234\n567\n", "thousands separator", [1234, 567]),
        ("1.234\n567\n", "decimal mark", [1.234, 567]),
        ("a\tb\n" + "x\t74.03\n" * 5 + "y\t74,019\n", "row 7", [74.03] * 5 + [74019]),
    ],
)
def test_a_mark_that_is_presumed_is_told(content, told, values):
    with pytest.warns(ApplWarning, match=f"{told}.*--decimal"):
        assert read(content) == values


def test_another_column_can_settle_the_mark():
    assert read("a\tb\n0,5\t1.234\n2,25\t5.678\n", "b") == [1234, 5678]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("name,amount\n", "no data under"),
        ("a,b\nx,y\nz,w\n", "no numbers"),
        ("a,b\n1.5,2\n3,4\n", "several columns.*--column.*1 'a', 2 'b'"),
        ("a,b\nx,1.5\ny,1,234.5\nz,2\n", "row 3: it has 3 cells"),
        ('a,b\nx,1\n"y,2\nz,3\n', "row 3: a quotation mark"),
        ("a;b\nx;1.5\ny;2.5\nz;3,5\n", "row 4: '3,5'.*decimal mark '.'"),
        ("v\n1\n2\n#DIV/0!\n", "row 4"),
        ("v\n1\ninf\n", "row 3"),
        ("v\n1\n10²\n", "row 3"),
        ("v\n1\n(-2)\n", "row 3"),
        ("v\n1\n2024-01-02\n", "row 3"),
        ("v\n1\n1_000\n", "row 3"),
        ("v\n1 kg\n500 g\n", "row 3.*same unit"),
        ("v\n0.5\n50%\n", "row 3.*same unit"),
        ("v\n1\n1e400\n", "row 3.*range of a float"),
        ("v\n1\n1e-400\n", "row 3.*range of a float"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls"),
        (bytes(range(256)), "neither text"),
        (b"\xef\xbb\xbfv\n1\n\xff\n", "row 3.*--encoding"),
    ],
)
def test_unreadable_files_give_the_row_and_the_cause(content, message):
    with pytest.raises(ReadError, match=message) as caught:
        read(content)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_blanks_keep_their_rows():
    column = table("k,v\na,1\nb,\nc,N/A\nd,$ -\ne,-999\n", missing=["-999"]).column()
    np.testing.assert_equal(np.asarray(column), [1, np.nan, np.nan, 0, np.nan])
    assert column.rows[column.blank].tolist() == [3, 4, 6]


def test_skipping_unreadable_cells_names_them():
    with pytest.warns(ApplWarning, match="row 3 'x'"):
        np.testing.assert_equal(read("v\n1\nx\n2\n", skip_unreadable=True), [1, np.nan, 2])


def test_a_total_can_be_kept():
    with pytest.warns(ApplWarning, match="kept as data.*row 5"):
        assert read(CLEAN + "Total,7\n", footer=0) == [*AMOUNTS, 7]


def test_exact_values_are_as_written():
    cells = ["1e400", "0.99999999999999999999", "-12.50"]
    assert table("\n".join(cells)).column(exact=True).values.tolist() == list(map(Decimal, cells))


def test_columns_by_name_and_position():
    found = pickle.loads(pickle.dumps(table("Unit_Price,1,v,V\n5,6,7,8\n", header=1)))
    assert [found.position(key) for key in ("unit price", "1", 1, "4", "V")] == [1, 2, 1, 4, 4]
    for key in (0, 5, "price", " v", 1.5):
        with pytest.raises(ApplError, match="column"):
            found.position(key)


def test_years_as_column_names():
    with pytest.warns(ApplWarning, match="--header 0"):
        assert read("city,2019,2020\nA,5,6\nB,7,9\n", "2020") == [6, 9]


def test_a_row_counter_is_not_data():
    with pytest.warns(ApplWarning, match="'id' only counts"):
        assert read("id,v\n1,5\n2,3\n3,9\n") == [5, 3, 9]
    assert table("x,y\n1,5\n2,3\n3,9\n").numeric == (1, 2)


def test_paths_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "données 1.CSV"
    path.write_text(CLEAN, encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    for source in (path, str(path), "-", io.StringIO(CLEAN)):
        assert read_table(source).column().values.tolist() == AMOUNTS


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "nope"},
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header": -1},
        {"sheet": 1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ApplError, match=next(iter(options))):
        table(CLEAN, **options)


@given(
    cents=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=20),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
    form=st.sampled_from(["-{}", "({})", "{}-", "-${}", "$({})", "-{} €", "EUR -{}"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_amount_survives_any_notation(cents, marks, form, delimiter, encoding):
    lines = [f"name{delimiter}amount"]
    for amount in cents:
        digits = f"{Decimal(abs(amount)) / 100:,.2f}".translate(str.maketrans(",.", marks))
        lines.append(f'item{delimiter}"{form.format(digits) if amount < 0 else digits}"')
    assert read("\r\n".join(lines).encode(encoding)) == [amount / 100 for amount in cents]


@pytest.mark.filterwarnings("ignore::appl.ApplWarning")
@given(st.lists(st.text('12,.;"# \t\n\r-a(\0', max_size=30), min_size=40, max_size=40))
def test_any_text_gives_aligned_columns_or_a_read_error(texts):
    for text in texts:
        try:
            found = table(text)
            columns = found.columns()
        except ReadError:
            continue
        assert all(len(column) == len(found.labels(1)) for column in columns)
