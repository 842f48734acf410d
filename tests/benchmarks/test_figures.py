"""The picture of the gaps in a study."""

import json

from click.testing import CliRunner

from benchmarks.figures import command, gaps_over_time


def test_each_run_is_drawn_from_its_first_plan_and_bound_on(tmp_path):
    (tmp_path / "runs.csv").write_text("run,problem,method\nmill/ef/0,mill,ef\n")
    (folder := tmp_path / "runs" / "mill" / "ef" / "0").mkdir(parents=True)
    (folder / "run.json").write_text(json.dumps({"history": [[1, None, 5], [2, -100, -120], [3, -100, -105]]}))
    assert gaps_over_time(tmp_path, "mill") == [("ef", [2, 3], [20, 5])]
    arguments = [str(tmp_path), str(picture := tmp_path / "gaps.png")]
    assert CliRunner().invoke(command, [*arguments, "mill"]).exit_code == 0 and picture.read_bytes()[1:4] == b"PNG"
    assert "has no run of 'dairy'" in CliRunner().invoke(command, [*arguments, "dairy"]).output
