"""What an installed copy needs is declared. `.ci/run` and `make` use an editable install, which would hide a gap."""

import ast
import configparser
import os
import re
import subprocess
import sys
from fnmatch import fnmatch
from importlib.metadata import packages_distributions

from tests.launch import ROOT

PACKAGES = ("plantplan", "decomposition", "sppy_models")
FILES = [path for name in PACKAGES for path in (ROOT / name).rglob("*.*") if "__pycache__" not in path.parts]

SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg")


def test_every_data_file_is_packaged():
    patterns = [pattern.strip() for pattern in SETUP["options.package_data"]["*"].split(",")]
    data = [path for path in FILES if path.suffix != ".py" and not path.name.startswith(".")]
    assert data
    assert [path for path in data if not any(fnmatch(path.name, pattern) for pattern in patterns)] == []


def imported_names():
    for path in (path for path in FILES if path.suffix == ".py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_import_is_a_declared_dependency():
    def canonical(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    declared = set(map(canonical, re.findall(r"^[\w.-]+", SETUP["options"]["install_requires"], re.MULTILINE)))
    foreign = {name.partition(".")[0] for name in imported_names()} - {*PACKAGES, *sys.stdlib_module_names}
    providers = packages_distributions()
    assert [name for name in foreign if not declared & set(map(canonical, providers.get(name, [])))] == []


def test_make_installs_again_only_when_the_metadata_change(tmp_path):
    (tmp_path / "Makefile").write_bytes((ROOT / "Makefile").read_bytes())
    (tmp_path / "setup.cfg").touch()

    def installs():
        return "pip install" in subprocess.check_output(["make", "--dry-run", "test"], cwd=tmp_path, text=True)

    assert installs()
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "installed").touch()
    assert not installs()
    os.utime(tmp_path / ".venv" / "installed", (0, 0))
    assert installs()
