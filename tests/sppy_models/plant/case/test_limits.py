"""Input past a limit is refused by name, before it is kept."""

import tracemalloc
import zipfile

import pandas
import pytest

import plantplan
from sppy_models.inputs import limits
from tests.case_files import plant, priced, refusal, write

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(25))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (LAUGHS, "1,000,000 values once aliases are expanded"),
        ("a: [" + "1," * 1_100_000 + "]", "1,000,000 values"),
        (CHAIN, "32 levels"),
        ("a: " + "[" * 100_000, "32 levels"),
        ("a: &a [*a]", "no finished anchor"),
        ("#" * (limits.CASE_BYTES + 1), "5 MB"),
        ("".join(f"  u{n}: x\n" for n in range(50_000)), "2,000 units"),
        ("    pins: [{from: 1, to: 1e12, running: true}]", "500,000 periods"),
        ("".join(f"key{n}: 1\n" for n in range(300)), "stopped after 100 faults"),
    ],
    ids=range(9),
)
def test_case_files_past_a_limit(tmp_path, extra, message):
    assert message in refusal(plant(tmp_path, extra=extra))


def test_periods_and_their_product_with_units_and_scenarios(tmp_path):
    assert "limit of 500,000" in refusal(plant(tmp_path, ("periods: 3", "periods: 1e9")))
    assert "limit of 500,000" in refusal(plant(tmp_path), periods=10**9)
    scenarios = ", ".join(f"s{n}: 1%" for n in range(100))
    path = plant(tmp_path, ("low: 0.4, high: 0.6", scenarios))
    assert "20,001 periods × 100 scenarios is above the limit of 2,000,000" in refusal(path, periods=20_001)
    assert "400,001 periods × 5 modes, resources, tanks and limits is above" in refusal(path, periods=400_001)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_cell_limit_is_exact(tmp_path, monkeypatch, suffix):
    table = pandas.DataFrame({"price": [1, 2, 3], "note": ["a,b", "c", "d"]})
    getattr(table, "to_csv" if suffix == "csv" else "to_excel")(tmp_path / f"table.{suffix}", index=False)
    path = plant(tmp_path, extra=f"energy_price: {{file: table.{suffix}, column: price}}\n")
    monkeypatch.setattr(limits, "TABLE_CELLS", 8)
    assert plantplan.load(path).energy_price.values.tolist() == [[1, 2, 3]]
    monkeypatch.setattr(limits, "TABLE_CELLS", 7)
    assert "7 cells" in refusal(path)


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)


def many_rows(path):
    write(path, "price\n" + "1\n" * limits.TABLE_ROWS)


def packed_workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.infolist()[0].file_size = limits.TABLE_BYTES + 1


@pytest.mark.parametrize(
    ("make", "message"), [(huge_file, "200 MB"), (many_rows, "4,000,000 rows"), (packed_workbook, "unpacks to more")]
)
def test_tables_past_a_limit_take_little_memory(tmp_path, make, message):
    make(tmp_path / "table.csv")
    tracemalloc.start()
    try:
        assert message in refusal(priced(tmp_path, None))
        assert tracemalloc.get_traced_memory()[1] < 7 * limits.MEGABYTE
    finally:
        tracemalloc.stop()
