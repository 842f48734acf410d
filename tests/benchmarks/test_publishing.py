"""The benchmark page's tables come from the committed figures."""

from benchmarks.publishing import PAGE, stored_rows, with_tables


def test_the_page_shows_the_committed_figures():
    page = PAGE.read_text("utf-8")
    assert stored_rows() and with_tables(page, stored_rows()) == page


def test_a_table_gives_the_median_and_the_range_and_counts_a_missing_figure_as_the_worst():
    usual = {"run": "a", "plant": "mill", "periods": 28, "scenarios": 3, "method": "ph", "ranks": 2, "limit": 9}
    rows = [usual | {"gap": gap, "seconds": "9", "first_plan": ""} for gap in ("0.02", "", "0.01")]
    table = with_tables("<!-- runs: a -->\n| old |\n", [*rows, usual | {"run": "b"}])
    assert table.splitlines()[3:] == ["| mill, 28 × 3 | ph | 3 | none | 2.0 (1.0 to none) | 9.0 |"]


def test_speed_ups_and_rolled_costs_are_set_against_their_references():
    usual = {
        "run": "a",
        "plant": "year",
        "periods": 91,
        "scenarios": 3,
        "method": "default",
        "policy": "",
        "window": "",
    }
    alone = usual | {"ranks": "1", "seconds": "30", "projected_2": "1.8", "projected_16": "5", "projected_256": "6"}
    table = with_tables("<!-- speed-ups: a -->\n", [alone, usual | {"ranks": "2", "seconds": "20"}])
    assert table.splitlines()[3:] == ["| year, 91 × 3 | 30.0 | 20.0 | 1.5 | 1.8 | 5.0 | 6.0 |"]
    rolled = usual | {"policy": "paper", "window": "7", "cost": "110", "seconds": "9"}
    table = with_tables("<!-- rolled: a -->\n", [rolled, usual | {"bound": "100"}])
    assert table.splitlines()[3:] == ["| year, 91 × 3 | paper | 7 | 1 | 1.100 | 9.0 |"]
