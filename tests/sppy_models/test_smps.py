"""A seller buys up to 10 papers at 1, then sells at 3 as many as are wanted: 2 or 6, with equal chances."""

import math

import pytest

from decomposition.errors import InputError
from decomposition.scenario_problem import ScenarioProblem
from sppy_models.smps import read_smps
from tests.decomposition.toys import run
from tests.launch import ROOT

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
EXPLICIT = (
    "TIME news\nPERIODS EXPLICIT\n FIRST\n SECOND\nROWS\n budget FIRST\n stock SECOND\n wanted SECOND\n"
    "COLUMNS\n sold SECOND\n bought FIRST\nENDATA\n"
)
LOW, HIGH = "SCENARIOS\n SC low 'ROOT' 0.5 SECOND\n", " SC high ROOT 0.5 SECOND\n"
SCENARIOS = f"{LOW} limits wanted 2\n{HIGH} RHS wanted 6\n"


def write(folder, outcomes=SCENARIOS, core=CORE, time=TIME, name="news"):
    for suffix, text in {"cor": core, "tim": time, "sto": f"STOCH news\n{outcomes}ENDATA\n"}.items():
        (folder / f"{name}.{suffix}").write_text(text)
    return folder


def solved(path):
    problem = ScenarioProblem(read_smps(path))
    result = run(problem, "ef")
    values = problem.first_stage(result.solution)
    return round(result.cost, 6), dict(zip(problem.first_stage_names, values, strict=True))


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
        ("INDEP DISCRETE MULTIPLY\n RHS wanted 0.5 0.5\n limits wanted 1.5 0.5\n", -6, 6),
        ("INDEP DISCRETE\n UP bounds sold 2 SECOND 0.5\n UP bounds sold 9 SECOND 0.5\n", -5, 4),
        (f"{LOW} limits wanted 2\n{HIGH} limits wanted 1e30\n", -8, 10),
        ("INDEP DISCRETE\n RHS wanted 2 SECOND 0.5\n RHS wanted 6 0.5\n sold cost -2 0.5\n sold cost -6 0.5\n", -10, 6),
        ("BLOCKS DISCRETE\n BL b SECOND 0.5\n RHS wanted 2\n sold cost -4\n BL b SECOND 0.5\n RHS wanted 6\n", -10, 6),
    ],
)
def test_each_kind_of_outcome(tmp_path, outcomes, cost, bought):
    assert solved(write(tmp_path, outcomes)) == (cost, {"bought": bought})


def test_a_range_moves_with_its_right_hand_side(tmp_path):
    core = CORE.replace("BOUNDS", "RANGES\n    ranges    wanted    1\nBOUNDS").replace("cost      -3", "cost      3")
    assert solved(write(tmp_path, core=core)) == (5 + 3 * (1 + 5) / 2, {"bought": 5})


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAX", "objsense\nMaximize", "OBJSENSE MAXIMISE"])
def test_maximisation(tmp_path, sense):
    core = CORE.replace("ROWS", f"{sense}\nROWS").replace("cost      1", "cost -1").replace("-3", "3")
    assert solved(write(tmp_path, core=core)) == (-6, {"bought": 6})


def test_a_sense_on_the_heading_counts():
    assert solved(ROOT / "tests/cases/faults/smps-maximize") == (8, {"X": 8})


def test_the_first_right_hand_side_counts():
    with pytest.warns(UserWarning, match="first vector of RHS counts, not RHS2"):
        assert solved(ROOT / "tests/cases/faults/smps-two-right-sides") == (8, {"X": 8})


@pytest.mark.parametrize(
    "files",
    [
        {"time": EXPLICIT},
        {"core": "\n".join(line.strip() for line in CORE.replace("limits", "RHS").splitlines())},
        {"core": CORE.replace("\n", "\r\n").replace("-3", "-.3D+1")},
        {"core": CORE.replace("limits ", "").replace("bounds ", "")},
        {"core": CORE.replace("stock     -1", "stock -1 $ what was bought")},
        {"core": CORE.replace(" L  wanted", " L  wanted\n N  note").replace("RHS", " sold note 9\nRHS")},
        {"core": CORE.replace("ROWS", "OBJNAME\n cost\nROWS\n N note").replace("RHS", " sold note 9\nRHS")},
        {"core": CORE.replace(" L  wanted", "LAZYCONS\n L  wanted")},
    ],
)
def test_other_spellings_of_the_same_problem(tmp_path, files):
    files = {**files, "outcomes": SCENARIOS.replace("limits", "RHS")}
    assert solved(write(tmp_path, **files)) == (-6, {"bought": 6})


def fixed(*lines):
    """Headings as they are, and other lines from their fields, with line numbers from column 73."""
    layout = " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}           00000010"
    return "".join((line if isinstance(line, str) else layout.format(*line, *[""] * 4)) + "\n" for line in lines)


def test_names_hold_spaces_in_the_fixed_layout(tmp_path):
    core = fixed(
        *("NAME          the news", "ROWS", ("N", "net cost"), ("L", "in stock"), ("L", "wanted"), "COLUMNS"),
        *(("", "we buy", "net cost", "1"), ("", "", "in stock", "-1")),
        *(("", "we sell", "net cost", "-3", "in stock", "1"), ("", "we sell", "wanted", "1")),
        *("RHS", ("", "", "wanted", "4", "net cost", "-100"), "BOUNDS", ("UP", "", "we buy", "5"), "ENDATA"),
    )
    time = fixed("TIME", "PERIODS", ("", "we buy", "net cost", "", "day 1"), ("", "we sell", "in stock", "", "day 2"))
    outcomes = fixed("INDEP         DISCRETE", *[("", "RHS", "wanted", value, "day 2", "0.5") for value in "26"])
    assert solved(write(tmp_path, outcomes, core, time + "ENDATA")) == (94.5, {"we buy": 5})


def first_scenario(folder, core, outcomes=SCENARIOS):
    source = read_smps(write(folder, outcomes, core))
    return source.create(source.names[0])


@pytest.mark.filterwarnings("ignore:.*(negative upper bound|first vector)")
@pytest.mark.parametrize(
    ("lines", "column", "expected"),
    [
        ([], "sold", (0, None, False)),
        ([], "bought", (0, 1, True)),
        (["LO b bought 2"], "bought", (2, None, True)),
        (["PL b bought"], "bought", (0, None, True)),
        (["UP b sold 5", "LO b sold -1"], "sold", (-1, 5, False)),
        (["UP b sold -5"], "sold", (None, -5, False)),
        (["FX b sold 3"], "sold", (3, 3, False)),
        (["FR b sold"], "sold", (None, None, False)),
        (["MI sold", "UP sold 4"], "sold", (None, 4, False)),
        (["BV b sold 1"], "sold", (0, 1, True)),
        (["LI b sold 1", "UI b sold Infinity"], "sold", (1, None, True)),
        (["UP b sold 5", "UP other sold 1", "BV other sold"], "sold", (0, 5, False)),
    ],
)
def test_each_type_of_bound(tmp_path, lines, column, expected):
    core = CORE.replace(" UI bounds    bought    1e+30\n", "".join(f" {line}\n" for line in lines))
    variable = first_scenario(tmp_path, core).column[column]
    assert (*variable.bounds, variable.is_integer()) == expected


@pytest.mark.filterwarnings("ignore:.*first vector")
@pytest.mark.parametrize(
    ("kind", "span", "limits"),
    [("L", -3, (-1, 2)), ("G", -3, (2, 5)), ("E", 3, (2, 5)), ("E", -3, (-1, 2)), ("E", math.inf, (2, None))],
)
@pytest.mark.parametrize("random", [False, True])
def test_each_kind_of_range(tmp_path, kind, span, limits, random):
    ranges = f"RANGES\n spans wanted {9 if random else span}\n other wanted 7\nBOUNDS"
    core = CORE.replace("L  wanted", f"{kind}  wanted").replace("BOUNDS", ranges)
    outcomes = SCENARIOS.replace(HIGH, f" spans wanted {span}\n{HIGH}") if random else SCENARIOS
    row = first_scenario(tmp_path, core, outcomes).row["wanted"]
    assert (row.lb, row.ub) == limits


def test_one_of_several_problems_must_be_named(tmp_path):
    write(write(tmp_path), name="other.v2")
    with pytest.raises(InputError, match=r"holds 2 problems; name one of .*news, .*other\.v2"):
        read_smps(tmp_path)
    assert solved(tmp_path / "other.v2") == solved(tmp_path / "news.tim") == (-6, {"bought": 6})


@pytest.mark.filterwarnings("ignore:.*first vector")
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
        ({"time": TIME.replace("ENDATA", " sold wanted THIRD\nENDATA")}, "must come after the start"),
        ({"time": EXPLICIT.replace(" SECOND", " 2\n 3", 1).replace("SECOND", "2")}, "no period SECOND"),
        ({"time": EXPLICIT.replace(" sold SECOND\n", "")}, "sold belongs to no period"),
        ({"time": TIME.replace("stock", "stokc")}, "no row stokc"),
        ({"outcomes": f"{LOW} limits wanted 2\n limits wanted 3\n"}, "rhs of wanted has two values"),
        ({"outcomes": f"{LOW} UI bounds sold 2\n"}, "making the column sold integer"),
        ({"outcomes": "BLOCKS LINTR\n"}, "LINTR is not supported"),
        ({"outcomes": f"{SCENARIOS}CHANCE\n"}, "section CHANCE"),
        ({"outcomes": "INDEP\n RHS wanted 4 1\nBLOCKS\n BL b SECOND 1\n RHS wanted 2\n"}, "already random"),
        ({"core": CORE.replace("BOUNDS", " other wanted 1\nBOUNDS"), "outcomes": f"{LOW} other wanted 2\n"}, "first"),
        ({"core": CORE.replace("ROWS", "OBJSENSE UP\nROWS")}, "UP is no sense"),
        ({"core": CORE.replace("ROWS", "OBJNAME stock\nROWS")}, "no such row of type N"),
        ({"core": CORE.replace(" L  stock", " L  stock\n G  stock")}, "stock is declared twice"),
        ({"core": CORE.replace("RHS", " sold cost 2\nRHS")}, "sold has two values in the row cost"),
        ({"core": CORE.replace("-3", "-3_0")}, "-3_0 is not a number"),
        ({"core": CORE.replace("'INTORG'", "'SOSORG'")}, "marker SOSORG"),
        ({"core": CORE.replace("ENDATA", " SC bounds sold 5\nENDATA")}, "semi-continuous column sold"),
        ({"core": CORE.replace("ENDATA", " XX bounds sold 5\nENDATA")}, "XX is no type of bound"),
        ({"core": CORE.replace("ENDATA", " UP bounds bought 5\nENDATA")}, "bought has two upper bounds"),
        ({"core": CORE.replace("ENDATA", "NOVELTY\nENDATA")}, "section NOVELTY"),
        ({"core": f"{CORE}NAME more\nQMATRIX\n sold sold 1\nENDATA\n"}, "section QMATRIX"),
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
