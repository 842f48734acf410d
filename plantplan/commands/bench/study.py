"""A study file, read into its runs."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
import re
import shlex
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from decomposition.errors import InputError
from plantplan.plumbing.options import DEFAULT_GAP, DEFAULT_SECONDS
from sppy_models.inputs.document import Document, Place
from sppy_models.inputs.values import bounded
from sppy_models.inputs.wording import hint

SOURCES = ("case", "smps", "module", "model")
_PATHS = ("case", "smps", "model", "blocks", "state", "pin")
_OWN = ("command", "prepare", "run", "ranks", "optimum", "methods", "seeds")
"""The keys that are for the study itself. Any other is an option of `solve` or `roll`."""
_KINDS = {".yaml": "case", ".yml": "case", ".py": "module", ".lp": "model", ".mps": "model"}
_KEYS = ("format", "problems", "methods", "seeds", "options", "marks", "shift")
_MAPPINGS = ("method_options", "solver_options", "module_options", "extension_options")
STUDY_FORMAT = 1


@dataclass(frozen=True)
class Run:
    """One method on one problem with one seed. Paths in its settings are relative to the `home` folder."""

    problem: str
    method: str
    seed: int
    settings: dict[str, Any]
    home: Path

    @property
    def name(self) -> str:
        """Return the name, which is also its folder."""
        return "/".join(quote(part, safe=" +=,@") for part in (self.problem, self.method, str(self.seed)))

    @cached_property
    def digest(self) -> str:
        """Return what changes with the settings, or with the content of a file that they name."""
        text = json.dumps(
            {key: value for key, value in self.settings.items() if key not in ("optimum", "methods", "seeds")},
            sort_keys=True,
        )
        digest = hashlib.sha256(text.encode())
        for word in re.findall(r'[^\s":]+\.\w+', text) + [self.settings.get(key, "") for key in _PATHS]:
            with suppress(OSError, ValueError):
                path = self.home / word
                files = [path] if path.is_file() else []
                if word and word == self.settings.get("smps"):
                    files = sorted(path.iterdir() if path.is_dir() else path.parent.glob(f"{path.stem}.*"))
                for file in files:
                    digest.update(file.read_bytes())
        return digest.hexdigest()[:16]

    def arguments(self, folder: Path) -> list[str]:
        """Return the command that does the run, with its results going into `folder`."""
        if "command" in self.settings:
            return self.filled(self.settings["command"], folder)
        words = [sys.executable, "-m", "plantplan", self.settings.get("run", "solve"), "--out", str(folder / "result")]
        for key, value in self.settings.items():
            flag = f"--{key.replace('_', '-')}"
            if key in _MAPPINGS:
                words += [
                    f"{flag[:-1]}={name}={one if isinstance(one, str) else json.dumps(one)}"
                    for name, one in value.items()
                ]
            elif key == "extensions":
                words += [f"--extension={one}" for one in value]
            elif key == "case":
                words.append(os.path.join(os.curdir, value.replace("{folder}", str(folder))))
            elif key not in _OWN and str(value).lower() in ("true", "false"):
                words += [flag] if value.lower() == "true" else ["--no-first-plan"] * (key == "first_plan")
            elif key not in _OWN:
                words.append(f"{flag}={value}")
        words = [word.replace("{folder}", str(folder)) for word in words]
        return [*words, *["--workers=1"] * ("workers" not in self.settings), f"--seed={self.seed}", "--quiet"]

    def filled(self, command: str, folder: Path) -> list[str]:
        """Return the words of a command, with each `{key}` replaced. Raises KeyError if a key has no value."""
        source = next((self.settings[key] for key in SOURCES if key in self.settings), "")
        own = {"python": sys.executable, "seed": self.seed, "folder": folder, "problem": source}
        values = {"time_limit": DEFAULT_SECONDS, "gap": DEFAULT_GAP} | self.settings | own
        return [
            re.sub(r"\{(\w+)\}", lambda key: str(values[key[1]]).replace("{folder}", str(folder)), word)
            for word in shlex.split(command)
        ]


class Study(NamedTuple):
    runs: list[Run]
    marks: list[float]
    """The gaps to which the time is reported."""
    shift: float
    """Of the geometric means, in seconds."""


def read_study(path: Path) -> Study:
    """Read a study. Raises InputError with all its faults."""
    document = Document(path)
    root = document.root
    for key in root.keys() - set(_KEYS):
        document.fault((key,), f"is no key of a study; {hint(key, _KEYS)}")
    if _numbers(document, ("format",), STUDY_FORMAT) != [STUDY_FORMAT]:
        raise document.stop(("format",), f"this release reads studies of format {STUDY_FORMAT}")
    problems, methods = _named(document, "problems"), _named(document, "methods")
    shared, seeds, runs = _settings(document, ("options",)), _numbers(document, ("seeds",), 0, whole=True), []
    for problem, (place, own) in problems.items():
        if len([key for key in SOURCES if key in own]) > 1 or not own.keys() & {*SOURCES, "command"}:
            document.fault(place, f"give one of {', '.join(SOURCES)}")
        chosen = own.get("methods", list(methods))
        chosen = chosen if isinstance(chosen, list) else [chosen]
        for name in chosen:
            if name not in methods:
                document.fault((*place, "methods"), f"the study has no method {name}; {hint(str(name), methods)}")
                continue
            method_place, settings = methods[name][0], shared | own | methods[name][1]
            settings |= {
                key: {**shared.get(key, {}), **own.get(key, {}), **settings[key]}
                for key in _MAPPINGS
                if key in settings
            }
            settings = settings if "command" in settings else {"method": name} | settings
            places = [(*one, "seeds") for one in (method_place, place) if document.at((*one, "seeds"))]
            for seed in _numbers(document, places[0], 0, whole=True) if places else seeds:
                runs.append(Run(problem, name, int(seed), settings, path.resolve().parent))
            _check(document, runs[-1], place, method_place)
    study = Study(runs, _numbers(document, ("marks",)), _numbers(document, ("shift",), 1.0)[0])
    if document.faults:
        raise InputError(*document.faults)
    return study


def _numbers(document: Document, place: Place, default: float | None = None, *, whole: bool = False) -> list[float]:
    given = document.at(place)
    try:
        read = bounded("whole number" if whole else "number", 0, share=not whole).read
        numbers = [read(one) for one in (given if isinstance(given, list) else [given] * (given is not None))]
    except ValueError as error:
        numbers = []
        document.fault(place, str(error))
    return list(dict.fromkeys(numbers)) or ([] if default is None else [default])


def _named(document: Document, section: str) -> dict[str, tuple[Place, dict[str, Any]]]:
    """A section maps names to settings. A path alone will do for a problem, and a list of names for the section."""
    given, found = document.root.get(section), {}
    if not given or not isinstance(given, list | dict):
        raise document.stop((section,), "give a list of them, or each one's name with its settings")
    for key, value in given.items() if isinstance(given, dict) else enumerate(given):
        place: Place = (section, key)
        if isinstance(value, str) and section == "problems":
            path = Path(value := _expanded(document, place, value))
            name, settings = (
                path.parent.name if path.stem == "case" else path.stem,
                {_KINDS.get(path.suffix.lower(), "smps"): value},
            )
        elif isinstance(value, str):
            name, settings = value, {"method": value}
        else:
            settings = _settings(document, place)
            name = settings.pop("name", "")
        name = key if isinstance(key, str) else name
        if name in found or not name.strip("."):
            document.fault(place, "needs a `name` of its own")
        found[name] = place, settings
    return found


def _settings(document: Document, place: Place) -> dict[str, Any]:
    given = document.at(place) or {}
    if not isinstance(given, dict):
        raise document.stop(place, "give keys with values, such as time_limit: 60")
    settings = {key.replace("-", "_"): _expanded(document, (*place, key), value) for key, value in given.items()}
    for key, value in settings.items():
        if key in _MAPPINGS and not isinstance(value, dict):
            raise document.stop((*place, key), "give keys with values")
        if key == "extensions":
            settings[key] = value if isinstance(value, list) else [value]
        elif key not in (*_MAPPINGS, "methods", "seeds") and not isinstance(value, str):
            raise document.stop((*place, key), "give one value")
    return settings


def _expanded(document: Document, place: Place, value: Any) -> Any:
    """`${NAME}` stands for an environment variable."""
    for name in re.findall(r"\$\{(\w+)\}", value) if isinstance(value, str) else ():
        if name not in os.environ:
            raise document.stop(place, f"the environment variable {name} is not set; set it")
        value = value.replace(f"${{{name}}}", os.environ[name])
    return value


def _check(document: Document, run: Run, problem: Place, method: Place) -> None:
    """Find what would make a run fail before any is started."""
    settings = run.settings

    def fault(key: str, message: str) -> None:
        places = [(*place, key) for place in (method, problem, ("options",)) if document.at((*place, key)) is not None]
        document.fault(next(iter(places), problem), message)

    for key in ("time_limit", "gap", "optimum", "ranks"):
        try:
            (bounded("whole number", 1).read if key == "ranks" else float)(settings.get(key, "1"))
        except ValueError:
            fault(key, f"{settings[key]!r} is no {'number of ranks' if key == 'ranks' else 'number'}")
    for key in (key for key in _PATHS if key in settings and "prepare" not in settings):
        path = run.home / settings[key]
        if not (path.exists() or (key == "smps" and any(path.parent.glob(f"{path.name}.*")))):
            fault(key, f"there is no {path}")
    for key in (key for key in ("command", "prepare") if key in settings):
        try:
            run.filled(settings[key], Path())
        except (KeyError, ValueError) as error:
            fault(
                key,
                f"the problem {run.problem} gives no value for {error}" if isinstance(error, KeyError) else str(error),
            )
    if "command" not in settings:
        if (command := settings.get("run", "solve")) not in ("solve", "roll"):
            return fault("run", "give solve or roll")
        functions = ["roll"] if command == "roll" else ["solve" if "case" in settings else "solve_model"]
        known = {*_OWN, *inspect.signature(getattr(import_module("plantplan"), functions[0])).parameters}
        known -= {"out", "overwrite", "resume", "seed", "on_progress", "additions"}
        for key in settings.keys() - known:
            fault(key, f"{key} is no option of {command} for the problem {run.problem}; {hint(key, sorted(known))}")
    return None
