"""Tables with a row for each run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from benchmarks.runs import Record
from benchmarks.tables import Table

SYNTHETIC = "The plants are synthetic."
PUBLISHED_OPTIMA = {"sslp_5_25_50": -121.60, "sslp_15_45_5": -262.40, "farmer": -108_390.0}


def solves(records: Sequence[Record]) -> list[Table]:
    rows = [
        _outcome(record)
        | {
            "first plan (s)": record.first_plan_seconds,
            "to 5% (s)": record.seconds_to(0.05),
            "to 1% (s)": record.seconds_to(0.01),
            "peak (MB)": record.peak_megabytes,
        }
        | record.model_size
        | {"replay": record["replay"]}
        for record in records
    ]
    return [Table("solves", "Solves", rows, f"{SYNTHETIC} Peak memory is that of the largest rank.")]


def perfect_bounds(records: Sequence[Record]) -> dict[str, float | None]:
    return {record.run.instance.name: record["bound"] for record in records if record.run.task == "perfect"}


def rolled(records: Sequence[Record]) -> list[Table]:
    bounds, rows = perfect_bounds(records), []
    for record in records:
        if record.run.task == "roll":
            cost, bound = record["cost"], bounds.get(record.run.instance.name)
            rows.append(
                {"instance": record.run.instance.name, **record.run.options, "limit (s)": record.run.seconds}
                | {"status": record["status"], "realized cost": cost, "bound": bound}
                | {"cost / bound": cost / bound if cost and bound else None, "time (s)": record["seconds"]}
                | {"softened": record["softened"], "fallbacks": record["fallbacks"]}
                | {"peak (MB)": record.peak_megabytes, "replay": record["replay"]}
            )
    note = "The bound is proven for the outcomes known in advance, without terminal rules. The limit is per window."
    return [Table("rolled", "Rolled plans against perfect information", rows, f"{note} {SYNTHETIC}")]


def solved_and_rolled(records: Sequence[Record]) -> list[Table]:
    return solves([record for record in records if record.run.task == "solve"]) + rolled(records)


def risk(records: Sequence[Record]) -> list[Table]:
    rows = [
        {"instance": record.run.instance.name, "weight": record.run.options["risk_weight"]}
        | {"level": record.run.options["risk_level"], "status": record["status"]}
        | {"expected cost": record["expected_cost"], "CVaR": record["cvar"], "gap": record.gap_at()}
        | {"time (s)": record["seconds"], "replay": record["replay"]}
        for record in records
    ]
    return [Table("risk", "Expected cost against risk", rows, f"The gap is on cost + weight * CVaR. {SYNTHETIC}")]


def evaluation(records: Sequence[Record]) -> list[Table]:
    rows = [
        {"instance": record.run.instance.name, **record.run.options, "ranks": record.run.ranks}
        | {"status": record["status"], "LP reused (s)": record["seconds"]}
        | {"a model each (s)": record["model_seconds"], "times as fast": record["speed_up"]}
        | {"peak (MB)": record.peak_megabytes, "replay": record["replay"]}
        for record in records
    ]
    note = "The time for a Pyomo model of each scenario is scaled up from the first few, on one rank."
    return [Table("evaluation", "A held schedule in fresh scenarios", rows, note)]


def smps(records: Sequence[Record]) -> list[Table]:
    rows = [_outcome(record) | {"published": PUBLISHED_OPTIMA.get(record.run.instance.plant)} for record in records]
    return [Table("smps", "SMPS problems", rows, "`refused` means that the method cannot honour the problem.")]


def own_rows(records: Sequence[Record]) -> list[Table]:
    """The table of a benchmark that makes its own rows."""
    return [
        Table(record.run.task, record.run.task.title(), record["rows"] or [{"status": record["status"]}])
        for record in records
    ]


def _outcome(record: Record) -> dict[str, Any]:
    run = record.run
    return (
        {"instance": run.instance.name, "method": run.contender, "ranks": run.ranks, "limit (s)": run.seconds}
        | {"status": record["status"], "cost": record["cost"], "bound": record["bound"], "gap": record["gap"]}
        | {"time (s)": record["seconds"]}
    )
