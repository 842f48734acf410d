"""docs/tutorial.md runs as it is written, its own assertions included."""

import re

from tests.launch import ROOT


def test_the_tutorial_runs(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), re.S)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile("\n".join(blocks), "tutorial.md", "exec"), names)
    assert names["comparison"].summary["stochastic"]["bound"] <= names["results"].cost + 1e-6
    assert (tmp_path / "plan" / "figures" / "gantt.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "plan" / "results.xlsx").exists()
