"""Each page's examples run as they are written, twice in one folder, and its links lead somewhere.

A `sh` or `python` block is run, and a block with a file name is saved under that name. On the pages with long searches,
the first run plans only two periods: it is there to leave its files in the way of the second.
"""

import re
import shlex
import shutil
from itertools import product

import pytest

from tests.launch import ROOT

PAGES = {str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```\n(?:\nThe plan costs `([\d,.]+)`)?", re.DOTALL | re.MULTILINE)
WITH_LONG_SEARCHES = "README.md", "docs/how-to/daily-routine.md"


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if re.search("```(sh|python)", text)])
def test_the_examples_run_twice(page, invoke, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for is_first_run, (language, file, text, cost) in product((True, False), BLOCK.findall(TEXTS[page])):
        if file:
            (tmp_path / file).write_text(text)
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line.removeprefix("mpiexec -n 2 "), comments=True)
            if program == "cp":
                shutil.copy(*arguments)
                continue
            if is_first_run and page in WITH_LONG_SEARCHES and "--out" in arguments and "--periods" not in arguments:
                arguments += "--periods", "2"
            done = invoke(*arguments)
            assert (program, done.exit_code) == ("plantplan", 0), f"{line}\n{done.stderr}"
        if cost:
            assert cost in done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], file


def test_the_files_that_a_contributor_is_sent_to_exist():
    files = re.findall(r"`([\w/]+\.py)`", TEXTS["docs/contributing.md"].partition("## Adding a rule")[2])
    assert files and all((ROOT / file).exists() or (ROOT / "sppy_models" / "plant" / file).exists() for file in files)
