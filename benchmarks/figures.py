"""Draw how the proven gap falls in the runs of a study: `python -m benchmarks.figures RESULTS PICTURE PROBLEM...`."""

from __future__ import annotations

import csv
import json
from pathlib import Path

import click
from matplotlib import ticker
from matplotlib.figure import Figure


def gaps_over_time(results: Path, problem: str) -> list[tuple[str, list[float], list[float]]]:
    """Return the method, the seconds and the gaps in percent of each of a problem's runs."""
    with (results / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        runs = [run for run in csv.DictReader(file) if run["problem"] == problem]
    curves = []
    for run in runs:
        history = json.loads((results / "runs" / run["run"] / "run.json").read_text())["history"]
        known = [(seconds, cost, bound) for seconds, cost, bound in history if cost and bound is not None]
        gaps = [100 * (cost - bound) / abs(cost) for _, cost, bound in known]
        curves.append((run["method"], [seconds for seconds, _, _ in known], gaps))
    return curves


@click.command()
@click.argument("results", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("picture", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("problems", nargs=-1, required=True)
def command(results: Path, picture: Path, problems: tuple[str, ...]) -> None:
    """Write a PICTURE with a panel for each of the PROBLEMS in the RESULTS of a study, and a line for each run."""
    figure, methods = Figure(figsize=(2.9 * len(problems), 2.9), layout="constrained"), dict[str, int]()
    panels = figure.subplots(1, len(problems), sharey=True, squeeze=False)[0]
    for panel, problem in zip(panels, problems, strict=True):
        if not (curves := gaps_over_time(results, problem)):
            raise click.BadParameter(f"{results} has no run of {problem!r}")
        for method, seconds, gaps in curves:
            label = "" if method in methods else method
            number = methods.setdefault(method, len(methods))
            style = ("-", "--", ":")[number % 3]
            panel.step(seconds, gaps, style, where="post", color=f"C{number}", linewidth=1.2, label=label)
        panel.set(title=problem, xlabel="Seconds", yscale="log", xlim=(0, None))
        panel.grid(color="0.9")
    panels[0].set(ylabel="Proven gap", ylim=(None, 50))
    panels[0].yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
    panels[0].yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}%"))
    panels[0].yaxis.set_minor_locator(ticker.NullLocator())
    figure.legend(loc="outside lower center", ncols=len(methods), frameon=False)
    figure.savefig(picture, dpi=130)


if __name__ == "__main__":
    command()
