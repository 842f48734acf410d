"""Tables of medians, and the benchmark page, which is made of them."""

import json
from dataclasses import asdict, replace

from click.testing import CliRunner

from benchmarks import medians, publishing
from benchmarks.runs import Instance, Record, Run
from tests.benchmarks.records import record

MILL = Run(Instance("mill", 28), 9)


def lines(table, *records):
    return [list(row.values()) for row in table([medians.row_of(each) for each in records]).rows]


def test_the_page_shows_the_committed_figures():
    page, rows = publishing.PAGE.read_text("utf-8"), publishing.stored_rows()
    assert rows and publishing.with_tables(page, rows) == page


def test_a_table_gives_the_median_and_the_range_and_counts_a_missing_figure_as_the_worst():
    own = [record(MILL, (1, 0.5), (9, gap)) for gap in (0.02, 0.2, 0.01)]
    rival = Record(replace(MILL, method="ef"), {"seconds": 120.2})
    (line,) = lines(medians.gaps, *own, rival)
    assert line[:7] == ["mill, 28 × 3", 3, "1.0", "9.0 (9.0 to none)", "2.0 (1.0 to 20.0)", "9.0", "none in 120 s"]


def test_plants_generated_from_one_layout_share_a_line():
    plants = [Instance(seed, 14, like=like) for like in ("", "mill") for seed in (1, 2)]
    plants += [Instance(1, 14, units=16), Instance(0, 14, 1000, like="fan")]
    names = [line[0] for line in lines(medians.gaps, *(record(Run(plant, 9), (9, 0.1)) for plant in plants))]
    assert names == ["fan, 14 × 1000", "generated, 14 × 3", "generated, 14 × 3, 16 units", "generated mill, 14 × 3"]


def test_table_3_has_the_published_row_beside_ours():
    run = Run(Instance("case1", 14), 25, method="ef", formulation="paper")
    ours = record(run, (25, 0.2), statistics={"variables": 30, "binaries": 10, "constraints": 40})
    assert lines(medians.table_3, ours) == [
        [14, "published", 5947, 3514, 923, None, "43,202"],
        [14, "baseline", 40, 20, 10, "20.0", "25.0"],
    ]
    assert "Data and hardware differ" in medians.table_3([medians.row_of(ours)]).latex()


def test_speed_ups_are_set_against_one_rank():
    done = {"root_work": 1, "pieces_work": 8, "pieces": 4, "bounding_work": 2, "proof_work": 50, "depth": 5}
    alone = record(replace(MILL, ranks=1), (60, 0.01), statistics=done | {"branchings": 250})
    (line,) = lines(medians.speed_ups, alone, record(MILL, (40, 0.01)))
    assert line == ["mill, 28 × 3", "60.0", "40.0", "1.5", "2.0", "9.8", "10.2"]


def test_a_rolled_cost_is_set_against_the_perfect_information_bound():
    rolled = record(replace(MILL, task="roll", options={"policy": "paper", "window": 7, "step": 1}), (9, 0))
    perfect = record(replace(MILL, task="perfect"), (9, 0.2), bound=80)
    assert lines(medians.rolled, rolled, perfect) == [["mill, 28 × 3", "paper", 7, 1, "1.250", "9.0"]]


def test_publishing_keeps_other_runs_and_draws_a_plot_only_from_all_of_its_runs(tmp_path, monkeypatch):
    page, image = tmp_path / "page.md", tmp_path / "images" / "scaling.png"
    for name, path in {"DOCS": tmp_path, "PAGE": page, "FIGURES": tmp_path / "figures.csv"}.items():
        monkeypatch.setattr(publishing, name, path)
    page.write_text("<!-- gaps: seed1 -->\n| old |\n\n<!-- scaling: seed1 -->\n")
    image.parent.mkdir()
    for periods in (7, 14):
        image.unlink(missing_ok=True)
        run, folder = Run(Instance(1, periods), 9), tmp_path / str(periods)
        (folder / "runs").mkdir(parents=True)
        Record.path(folder, run).write_text(json.dumps(record(run, (9, 0.1), run=asdict(run)).values))
        CliRunner().invoke(publishing.command, [str(folder)], catch_exceptions=False)
        assert image.exists() == (periods == 7)
    text = page.read_text("utf-8")
    assert "generated, 7 × 3" in text and "generated, 14 × 3" in text and "old" not in text
