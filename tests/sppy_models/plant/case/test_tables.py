"""Tables in the dialects that people save, and the faults in them."""

import io
from datetime import datetime, time

import openpyxl
import pytest

from sppy_models.inputs import text
from sppy_models.plant.reading.loading import load
from tests.case_files import plant, priced, prices, refusal, write

VALUES = [1234.5, -2.25, 3]


@pytest.mark.parametrize(
    "table",
    [
        "price\n1234.5\n-2.25\n3",
        "price\r\r\n1234,5\r\r\n-2,25\r\r\n3\r\r\n",
        "price\n\n1234.5\n\n-2.25\n\n3\n",
        "\ufeffperiod;price\r\n1;1.234,5\r\n2;−2,25\r\n3;3\r\n",
        'period,price\n1,"1,234.5"\n2,(2.25)\n3,€3\n',
        'period,price\n1,"1234,5"\n2,"2,25-"\n3,３\n',
        "period\tprice\n1\t1\u202f234,5\n2\t-2,25\n3\t3\n".encode("utf-16"),
        "sep=|\nperiod|price\n1|1'234.5\n2|-225e-2\n3|3\n",
        "Prices, 2024\n\n;Period; ; PRICE \n;;;EUR/MWh\n;1;;1234,5\n;;;\n;2;;-2,25\n;3;;3\n;Total;;1235,25\n",
        "Price\nnote,price\na,1234.5\n,\nb,-2.25\nc,3\nTotal,1235.25\n",
        "period,price\n3,3\n2,-2.25\n1,1234.5\n",
        "period,price\n0,1234.5\n1,-2.25\n2,3\n",
        "day,price\n3,3\n2,-2.25\n1,1234.5\n",
        "day,price\n31,1234.5\n1,-2.25\n2,3\n",
        "date,price\n03/01/2024,3\n02/01/2024,-2.25\n01/01/2024,1234.5\n",
        "saved,price\n2024-05-13,1234.5\n2024-05-13,-2.25\n2024-05-13,3\n",
        "month,price\n2024-01-01,1234.5\n2024-02-01,-2.25\n2024-03-01,3\n",
        "period,price,other\n1,1234.5,1\n2,-2.25,1\n3,3,1\n4,,1\n5,7,1\n",
    ],
)
def test_dialects_give_the_same_values(tmp_path, table):
    assert prices(tmp_path, table) == VALUES


@pytest.mark.parametrize("name", ["Wärme [€]", "£/MWh", "Åsa Sjöö", "Цена", "価格", "€"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_is_never_taken_for_a_code_page(tmp_path, name, encoding):
    assert prices(tmp_path, f"{name};n\n1,5;1\n2;2\n3;3".encode(encoding), column=name) == [1.5, 2, 3]


@pytest.mark.parametrize("name", ["Wärme [€]", "£/MWh", "Año", "chaudière"])
def test_the_western_code_page_needs_no_key(tmp_path, name):
    assert prices(tmp_path, f"n;{name}\n1;1,5\n2;2\n3;3".encode("cp1252"), column=name) == [1.5, 2, 3]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Цена", "cp1251"), ("Ciepło", "cp1250"), ("価格", "cp932"), ("price", "utf-16-le")]
)
def test_any_other_encoding_is_named_by_its_key(tmp_path, name, encoding):
    table = f"n;{name}\n1;1,5\n2;2\n3;3".encode(encoding)
    assert "`encoding`" in refusal(priced(tmp_path, table, column=name))
    assert prices(tmp_path, table, f"encoding: {encoding}", column=name) == [1.5, 2, 3]


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("Price, in EUR\n1\n2,5\n3", "Price, in EUR"),
        ("Price, March, export, 2024\nperiod;price\n1;1\n2;2,5\n3;3\nSource: a, b", "price"),
        ("note, if any;price\n;1\n;2,5\n;3", "price"),
        ('"a;b",price\nx,1\nx,2.5\nx,3', "price"),
    ],
)
def test_the_delimiter_is_that_of_the_header(tmp_path, table, column):
    assert prices(tmp_path, table, column=column) == [1, 2.5, 3]


@pytest.mark.parametrize(
    ("table", "keys", "values"),
    [
        ("a,price\nx,1.234\nx,2.500\nx,3", "", [1.234, 2.5, 3]),
        ("a;price\n0,5;1.234\n1;2.500\n1;3", "", [1234, 2500, 3]),
        ("a;price\nx;1.234\nx;2.500\nx;3", "decimal: ','", [1234, 2500, 3]),
        ("a;price\nx;1,234\nx;2,5\nx;30%", "scale: 2", [2.468, 5, 0.6]),
        ("a:price\nx:1\nx:2\nx:3", "delimiter: ':', encoding: latin1", [1, 2, 3]),
        ("period,price\n7,1\n8,2\n9,3\n10,4", "first: 8", [2, 3, 4]),
        ("period,price\n1,1\n1,2\n5,3", "in_file_order: true", [1, 2, 3]),
        ("k,price\n2,1\n1,2\n3,3", "period_column: k", [2, 1, 3]),
        ("period,price\n1,1\n2,#N/A\n4,7", "fill: linear", [1, 3, 5, 7]),
        ("period,price\n1,1\n2,-", "fill: previous", [1, 1, 1]),
        ("period,price\n2,5", "fill: 0", [0, 5, 0]),
    ],
)
def test_context_and_keys_settle_the_reading(tmp_path, table, keys, values):
    assert prices(tmp_path, table, keys) == values


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("a;price\nx;1.234\nx;2\nx;3", "", "row 2: '1.234' under 'price' may mean 1.234 or 1234; set `decimal`"),
        ("price\n987\n1.050\n990", "", "row 3: '1.050' under 'price' may mean"),
        ("a;price\nx;1.5\nx;2,5\nx;3.5", "", "row 3: '2,5' does not fit the decimal point"),
        ("period,price\n1,1,5\n2,2\n3,3", "", "row 2: has more cells than the header"),
        ("price\n1\n\n3\n4", "", "row 3: 'price' is empty; enter a value, or set `fill`"),
        ("price\n\n2\n3\n4", "", "row 2: 'price' is empty"),
        ("period,price\n1,1\n2,#N/A\n3,3", "", "row 3: 'price' has '#N/A'"),
        ("period,price\n1,1\n2,two\n3,3", "fill: 0", "row 3: 'price' has 'two', which is not a number"),
        ("period,price\n1,1\n2,2\n3,-", "", "row 4: 'price' has '-'"),
        ("period,price\n1,1\n3,3\n4,4", "", "row 3: no row for period 2"),
        ("period,price\n2,1\n3,3\n4,4", "", "row 2: the table begins with period 2"),
        ("period,price\n1,1\n2,2\n2,2\n3,3", "fill: 0", "row 4: period 2 is doubled, also in row 3"),
        ("period,price\n1,1\n2,2", "", "row 3: the table ends after 2 periods, but 3 periods are needed"),
        ("period,price\n1,1\n2,2", "fill: linear", "the table ends after 2 periods"),
        ("period,price\n1,\n2,2\n3,3", "fill: previous", "row 2: 'price' is empty"),
        ("a,price\nx,1\nx,2\nTotal,3", "", "ends after 2 periods"),
        ("period,prize\n1,1", "", "has no column 'price'; did you mean 'prize'?"),
        ("price,price\n1,2", "", "2 columns are named 'price'"),
        ("s,price\nlow,1", "where: {s: lwo}", "did you mean 'low'?"),
        ("", "", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "", "save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "", "cannot be read as xlsx"),
    ],
)
def test_faults_name_file_row_and_key(tmp_path, table, keys, message):
    fault = refusal(priced(tmp_path, table, keys))
    assert "table.csv" in fault and message in fault


def test_a_long_table_is_read_once_for_all_its_series(tmp_path, monkeypatch):
    rows = [f"{t},{s},{p},{t + n}" for t in (3, 1, 2) for s, n in (("Low", 0), ("high ", 10)) for p in ("resin", "7")]
    write(tmp_path / "long.csv", "period,scenario,product,amount\n" + "\n".join(rows))
    series = "{{file: long.csv, column: amount, where: {{scenario: {}, product: 7}}}}".format
    path = plant(tmp_path, ("[10, 12, 8]", series("low")), ("high: 18", "high: " + series("high")))
    opened, read_bytes = [], text.read_bytes
    monkeypatch.setattr(text, "read_bytes", lambda path, limit: opened.append(path.name) or read_bytes(path, limit))
    assert load(path).resources[1].demand.values.tolist() == [[1, 2, 3], [11, 12, 13]]
    assert opened == ["case.yaml", "long.csv"]


def test_actual_values_may_end_early_but_have_no_gap(tmp_path):
    path = plant(tmp_path, ("high: 18}", "high: 18}\n      actual: {file: seen.csv, column: seen}"))
    write(tmp_path / "seen.csv", "period,seen\n1,4\n2,\n3,")
    assert load(path).resources[1].demand.actual.values.tolist() == [[4]]
    write(tmp_path / "seen.csv", "period,seen\n1,4\n2,\n3,5")
    assert "row 3: 'seen' is empty" in refusal(path)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_the_sheet_is_found_by_its_column_or_named(tmp_path):
    old, new = [["price"], [1], [2], [3]], [["Title"], [], [None, "price"], [None, 1.234], [None, "2,5"], [None, 3]]
    assert prices(tmp_path, workbook(notes=[["text"]], new=new)) == [1.234, 2.5, 3]
    both = workbook(old=old, new=new)
    assert "choose one with `sheet`" in refusal(priced(tmp_path, both))
    assert prices(tmp_path, both, "sheet: OLD") == prices(tmp_path, both, "sheet: 1") == [1, 2, 3]
    assert "did you mean 'new'?" in refusal(priced(tmp_path, both, "sheet: neww"))


def test_a_workbook_with_dates_and_times_apart(tmp_path):
    rows = [[datetime(2024, 1, day), time(hour), day] for day in (1, 2, 3) for hour in range(24)]
    table = workbook(prices=[["day", "at", "price"], *rows])
    assert prices(tmp_path, table, "aggregate: sum", top="start: 2024-01-01") == [24, 48, 72]


def test_a_formula_without_a_saved_value_is_named(tmp_path):
    table = workbook(prices=[["period", "price"], [1, 1], [2, "=B2*2"], [3, 3]])
    assert "sheet 'prices', row 3: 'price' is empty (a formula" in refusal(priced(tmp_path, table))
