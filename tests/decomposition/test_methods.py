import re
from types import SimpleNamespace

import numpy as np
import pytest

from decomposition import methods
from decomposition.errors import InputError, UnsupportedError
from tests.decomposition.toys import DEPOTS, run, toy
from tests.launch import ROOT, run_python


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(methods, "_methods", dict(methods._methods))


def test_auto_takes_units_only_where_the_blocks_can_serve():
    def refuse():
        raise UnsupportedError("a risk term")

    assert methods.choose_method(SimpleNamespace(blocks=list)) == "units"
    assert methods.choose_method(SimpleNamespace(blocks=refuse)) == "ef"
    assert methods.choose_method(SimpleNamespace()) == "ef"


def test_an_unknown_method_gets_a_hint():
    with pytest.raises(InputError, match="did you mean 'benders'"):
        run(toy(), "bender")


@pytest.mark.parametrize("name", ["auto", "ef"])
def test_a_built_in_method_cannot_be_replaced(name):
    with pytest.raises(InputError, match="built in"):
        methods.register_method(name, print)


def test_a_false_bound_is_an_error():
    problem = toy()
    start = problem.evaluate(np.ones(DEPOTS))
    methods.register_method("boastful", lambda problem, search: search.prove(start.cost + 1))
    with pytest.raises(RuntimeError, match="exceeds the cost"):
        run(problem, "boastful", start=start)


def test_the_documented_method_prints_what_the_page_says(tmp_path):
    page = (ROOT / "docs" / "how-to" / "extending.md").read_text().partition("## A method")[2]
    script = tmp_path / "example.py"
    script.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    job = run_python(script, ranks=2)
    assert (job.returncode, job.stderr) == (0, "")
    assert "".join(job.stdout.split()) == 2 * re.search("It prints `(.*?)`", page)[1].replace(" ", "")
