"""Why a case has no plan: an irreducible set of rules in conflict, in the plant's words."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

from sppy_models.plant.additions import Addition, PlantView
from sppy_models.plant.case.data import Case
from sppy_models.plant.diagnosis.feasibility import Feasibility
from sppy_models.plant.diagnosis.parts import Part, parts
from sppy_models.plant.rules.wording import Clause, Requirement, Wording, sentences

__all__ = ["explain", "forcing_rules"]

HEADING = "These rules cannot all be kept:"
NOT_MINIMAL = "The time ran out, so some of these rules or periods may play no part in the conflict."
NOT_FOUND = "The rules in conflict could not be singled out in the time given; try fewer periods or more time."
SHARE = 0.2
"""The share of the time left that one question to the solver may take, while others are waiting."""
SMALL = 1200
"""The size of a part whose questions are answered at once: about a month of eight units in one scenario."""


def explain(case: Case, seconds: float, *, first_period: int = 1, additions: Sequence[Addition] = ()) -> list[str]:
    """Return lines for the user, with the case's first period numbered `first_period`.

    None at all if the case has a plan.
    """
    return _Diagnosis(case, additions, time.monotonic() + seconds, first_period).lines(parts(case, additions))


def forcing_rules(
    case: Case, premise: Addition, seconds: float, *, first_period: int = 1, additions: Sequence[Addition] = ()
) -> list[str]:
    """Return rules that are proven to conflict with the premise, which bounds counts only. None if no proof is found.

    The premise must suit every part of the case, and ask nothing of one that lacks what it speaks of.
    """
    candidates = [
        replace(part, additions=(*part.additions, premise))
        for part in parts(case, additions)
        if any(premise.limits(PlantView(part.case, 0, lambda *_: 0.0)))
    ]
    lines = _Diagnosis(case, (*additions, premise), time.monotonic() + seconds, first_period).lines(candidates)
    own = f"{premise.name} may be at most"
    return [line.strip() for line in lines if line not in (HEADING, NOT_FOUND) and not line.strip().startswith(own)]


class _Diagnosis:
    def __init__(self, case: Case, additions: Sequence[Addition], deadline: float, first_period: int) -> None:
        self._case, self._additions, self._deadline, self._first_period = case, additions, deadline, first_period
        self._seconds_per_size = 0.0
        self._minimal = True

    @property
    def _remaining(self) -> float:
        return self._deadline - time.monotonic()

    def lines(self, candidates: list[Part]) -> list[str]:
        """Give each part a quick look, shorter than it took to build; then return to those left open."""
        undecided = []
        for part in candidates:
            if (model := self._build(part)) is None:
                continue
            if suspects := model.linear_conflict(SHARE * self._remaining):
                if part.size <= SMALL:  # The proof may be of any conflict; there is time to look for the earliest.
                    rules = {clause.rule for clause in suspects}
                    suspects = [clause for clause in model.clauses if clause.rule in rules]
                return self._describe(model, suspects)
            glance = max(0.5, self._seconds_per_size * part.size / 2)
            conflict = model.conflict(model.clauses, min(glance, SHARE * self._remaining))
            if conflict:
                return self._describe(model, model.clauses)
            if conflict is None:
                undecided.append((part, model))
            elif part is candidates[-1]:
                return []
        for position, (part, model) in enumerate(undecided):
            conflict = model.conflict(model.clauses, self._remaining / min(2, len(undecided) - position))
            if conflict:
                return self._describe(model, model.clauses)
            if conflict is False and part is candidates[-1]:
                return []
        return [NOT_FOUND]

    def _build(self, part: Part) -> Feasibility | None:
        """None if that would use up the time: a build cannot be interrupted."""
        before = self._remaining
        if self._seconds_per_size * part.size >= before:
            return None
        named = len(self._case.scenarios) > 1 and bool(part.case.resources)
        case, additions = part.as_written(self._case), self._additions[len(self._additions) - len(part.additions) :]
        wordings = {
            index: Wording(case, additions, index, case.scenarios[index] if named else None, self._first_period)
            for index in part.scenarios
        }
        model = Feasibility(part.case, wordings, part.additions)
        self._seconds_per_size = (before - self._remaining) / part.size
        return model

    def _describe(self, model: Feasibility, suspects: list[Clause]) -> list[str]:
        """Drop whole rules, then single periods. Late periods go first, which leaves the earliest conflict."""
        by_rule: dict[Requirement, list[Clause]] = {}
        for clause in suspects:
            by_rule.setdefault(clause.rule, []).append(clause)
        clauses = self._needed(model, list(by_rule.values()))
        self._minimal = True  # The second pass asks again whatever the first left open.
        clauses.sort(key=lambda clause: -(clause.period or 0))
        clauses = self._needed(model, [[clause] for clause in clauses])
        lines = [f"  {sentence}" for sentence in sentences(clauses, self._first_period)]
        return [HEADING, *lines] + ([] if self._minimal else [NOT_MINIMAL])

    def _needed(self, model: Feasibility, groups: list[list[Clause]]) -> list[Clause]:
        """The clauses of the groups that the conflict needs. Drops a stretch of groups at once, or else halves it."""
        kept = set(range(len(groups)))
        stretches = [range(len(groups))]
        while stretches and self._remaining > 0:
            stretch = stretches.pop()
            rest = kept.difference(stretch)
            clauses = [clause for index in rest for clause in groups[index]]
            conflict = bool(rest) and model.conflict(clauses, SHARE * self._remaining)
            if conflict:
                kept = rest
            elif len(stretch) > 1:
                stretches += [stretch[len(stretch) // 2 :], stretch[: len(stretch) // 2]]
            elif conflict is None:
                self._minimal = False
        self._minimal &= not stretches
        return [clause for index in sorted(kept) for clause in groups[index]]
