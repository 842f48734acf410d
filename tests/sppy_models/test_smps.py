"""A seller buys up to 10 papers at 1, then sells at 3 as many as are wanted: 2 or 6, with equal chances."""

import pytest

from decomposition.errors import InputError
from decomposition.scenario_problem import ScenarioProblem
from sppy_models.smps import read_smps
from tests.decomposition.toys import run

CORE = """* A comment
NAME          news
ROWS
 N  cost
 L  budget
 L  stock
 L  wanted
COLUMNS
    MARKER    'MARKER'  'INTORG'
    bought    cost      1    budget   1
    bought    stock     -1
    MARKER    'MARKER'  'INTEND'
    sold      cost      -3   stock    1
    sold\twanted\t1
RHS
    limits    budget    10   wanted   4
BOUNDS
 UI bounds    bought    1e+30
ENDATA
"""
TIME = "TIME news\nPERIODS IMPLICIT\n bought budget FIRST\n sold stock SECOND\nENDATA\n"
LOW, HIGH = "SCENARIOS\n SC low 'ROOT' 0.5 SECOND\n", " SC high ROOT 0.5 SECOND\n"
SCENARIOS = f"{LOW} limits wanted 2\n{HIGH} RHS wanted 6\n"


def write(folder, outcomes=SCENARIOS, core=CORE, time=TIME, name="news"):
    for suffix, text in {"cor": core, "tim": time, "sto": f"STOCH news\n{outcomes}ENDATA\n"}.items():
        (folder / f"{name}.{suffix}").write_text(text)
    return folder


def solved(path):
    problem = ScenarioProblem(read_smps(path))
    result = run(problem, "ef")
    return round(result.cost, 6), dict(zip(problem.first_stage_names, result.solution.plan, strict=True))


@pytest.mark.parametrize(
    ("outcomes", "cost", "bought"),
    [
        (SCENARIOS, -6, 6),
        (f"{LOW} limits budget 10 wanted 2\n{HIGH} limits budget 5 wanted 6\n", -5.5, 5),
        (f"{LOW} limits wanted 2\n SC high low 0.5 SECOND\n sold cost -5\n", -6, 2),
        (f"{LOW} UP bounds sold 2\n{HIGH}", -5, 4),
        (f"{LOW} sold wanted 2\n{HIGH} limits cost 8\n", -9, 4),
        (
            "SCENARIOS DISCRETE ADD\n SC a ROOT 0.5 SECOND\n RHS wanted -2\n SC b ROOT 0.5 SECOND\n RHS wanted 2\n",
            -6,
            6,
        ),
        ("INDEP DISCRETE\n RHS wanted 2 SECOND 0.5\n RHS wanted 6 0.5\n sold cost -2 0.5\n sold cost -6 0.5\n", -10, 6),
        ("BLOCKS DISCRETE\n BL b SECOND 0.5\n RHS wanted 2\n sold cost -4\n BL b SECOND 0.5\n RHS wanted 6\n", -10, 6),
    ],
)
def test_each_kind_of_outcome(tmp_path, outcomes, cost, bought):
    assert solved(write(tmp_path, outcomes)) == (cost, {"bought": bought})


def test_a_range_moves_with_its_right_hand_side(tmp_path):
    core = CORE.replace("BOUNDS", "RANGES\n    ranges    wanted    1\nBOUNDS").replace("cost      -3", "cost      3")
    assert solved(write(tmp_path, core=core)) == (5 + 3 * (1 + 5) / 2, {"bought": 5})


def test_maximisation(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE\n    MAX\nROWS").replace("cost      1", "cost -1").replace("-3", "3")
    assert solved(write(tmp_path, core=core)) == (-6, {"bought": 6})


def test_one_of_several_problems_must_be_named(tmp_path):
    write(write(tmp_path), name="other.v2")
    with pytest.raises(InputError, match=r"holds 2 problems; name one of .*news, .*other\.v2"):
        read_smps(tmp_path)
    assert solved(tmp_path / "other.v2") == solved(tmp_path / "news.tim") == (-6, {"bought": 6})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"outcomes": f"{LOW} limits wnated 2\n"}, r"news\.sto, line 4: .* no constraint or objective wnated"),
        ({"outcomes": f"{LOW} sodl wanted 2\n"}, "no column or right-hand side sodl"),
        ({"outcomes": f"{LOW} limits wanted two\n"}, "two is not a number"),
        ({"outcomes": f"{LOW} limits wanted\n"}, "expected a column"),
        ({"outcomes": LOW}, "sum to 0.5"),
        ({"outcomes": LOW + LOW}, "declared twice"),
        ({"outcomes": ""}, "no scenarios"),
        ({"outcomes": "INDEP NORMAL\n RHS wanted 4 SECOND 1\n"}, "only discrete"),
        ({"outcomes": "INDEP DISCRETE\n RHS wanted 4 SECOND 0.3\n"}, "RHS wanted sum to 0.3"),
        ({"time": TIME.replace("ENDATA", " sold wanted THIRD\nENDATA")}, "3 stages"),
        ({"time": TIME.replace("sold", "gone")}, "no column gone"),
        ({"core": CORE.replace("ENDATA", "")}, "cut short"),
        ({"core": CORE.replace("stock     -1", "stokc     -1")}, r"news\.cor, line 11: ROWS declares no row stokc"),
        ({"core": CORE.replace("bounds    bought", "bounds    bougth")}, "names no column"),
        ({"core": CORE.replace("ENDATA", "QUADOBJ\n sold sold 1\nENDATA")}, "QUADOBJ is not supported"),
    ],
)
def test_faults_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        ScenarioProblem(read_smps(write(tmp_path, **files)))


def test_a_missing_file_is_named(tmp_path):
    (write(tmp_path) / "news.tim").unlink()
    with pytest.raises(InputError, match=r"no time file news\.tim"):
        read_smps(tmp_path)
