"""A dual simplex method that tries small changes of a small linear program, and gives most of them up early.

All scenarios share the matrix. Every variable lies between 0 and its width, so any basis is dual feasible once the
variables stand at the right ends, and each step's value is a lower bound. The first columns are the identity.
A trial works on a copy, and keeps its pivots as a sum of outer products, so that giving it up costs nothing.
No bound rests on it.
"""

from typing import Any, NamedTuple

import numpy as np

from decomposition.kernels import lean

AMOUNT, REDUCED, COST, WIDTH, PLACE = range(5)
"""What is known of each variable. `PLACE` is its row in the basis, or -1."""
KEPT, TRIED, PROBED = range(3)
MOST_PIVOTS = 256
"""Of a trial, in one scenario."""
TINY, FEASIBLE, LEAST_PIVOT = 1e-10, 1e-7, 1e-6


class Sparse(NamedTuple):
    start: np.ndarray
    place: np.ndarray
    value: np.ndarray


class Simplex(NamedTuple):
    columns: Sparse
    rows: Sparse
    state: np.ndarray
    """(KEPT to PROBED, scenario, AMOUNT to PLACE, variable)"""
    basis: np.ndarray
    """(KEPT to PROBED, scenario, row)"""
    value: np.ndarray
    """(KEPT to PROBED, scenario)"""
    inverse: np.ndarray
    """(scenario, 2, row, row): of the kept basis, and its transpose."""
    pivots: np.ndarray
    """(scenario, 2, pivot, row): the tried inverse is the kept one less their outer products, second times first."""
    counts: np.ndarray
    """(scenario): of those pivots."""
    order: np.ndarray
    """Of the scenarios. The one that last ended a trial comes first."""
    vectors: np.ndarray
    lists: np.ndarray
    """These two are room to work in. The first and the last vector are left zero."""
    work: np.ndarray
    """A count of the numbers touched."""


class Change(NamedTuple):
    """Additions to the right side, and new widths and costs. `sizes` says how many there are of each."""

    sizes: np.ndarray
    row: np.ndarray
    added: np.ndarray
    variable: np.ndarray
    width: np.ndarray
    cost: np.ndarray
    """These last two, and `added`, are by (item, scenario)."""


def new_simplex(matrix: Any, scenarios: int) -> Simplex:
    """Return a linear program with a scipy matrix. The right side, the widths and the costs are all zero."""
    rows, count = matrix.shape
    state = np.zeros((3, scenarios, 5, count))
    state[:, :, PLACE] = np.where(np.arange(count) < rows, np.arange(count), -1)
    columns, by_row = (
        Sparse(one.indptr.astype(np.uint32), one.indices.astype(np.uint32), one.data)
        for one in (matrix.tocsc(), matrix.tocsr())
    )
    return Simplex(
        *(columns, by_row, state, np.tile(np.arange(rows, dtype=np.uint32), (3, scenarios, 1))),
        *(np.zeros((3, scenarios)), np.tile(np.eye(rows), (scenarios, 2, 1, 1))),
        *(np.zeros((scenarios, 2, MOST_PIVOTS, rows)), np.zeros(scenarios, np.int64), np.arange(scenarios)),
        *(np.zeros((3, count)), np.zeros((3, count + 1), np.uint32), np.zeros(1)),
    )


def new_change(rows: int, variables: int, scenarios: int) -> Change:
    """Return an empty change with room for so many rows, variables and scenarios."""
    added, (width, cost) = np.zeros((rows, scenarios)), np.zeros((2, variables, scenarios))
    return Change(np.zeros(2, np.int64), np.zeros(rows, np.uint32), added, np.zeros(variables, np.uint32), width, cost)


@lean
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@lean
def _copy(lp: Simplex, s: int, source: int, target: int) -> None:
    for kind in range(5):
        old, new = lp.state[source, s, kind], lp.state[target, s, kind]
        for j in range(len(old)):
            new[j] = old[j]
    for i in range(lp.basis.shape[2]):
        lp.basis[target, s, i] = lp.basis[source, s, i]
    lp.value[target, s] = lp.value[source, s]


@lean
def _solve(lp: Simplex, s: int, side: int, out: np.ndarray) -> None:
    """Multiply the first work vector, which is cleared, by the tried inverse: from the right if `side` is 0."""
    vector, filled, count, used = lp.vectors[0], lp.lists[2], 0, 4
    for i in range(len(out)):
        out[i], filled[count] = 0.0, i
        count += vector[i] != 0.0
    for i in filled[:count]:
        _add(out, vector[i], lp.inverse[s, side, i])
    for k in range(lp.counts[s]):
        weight, other = 0.0, lp.pivots[s, 1 - side, k]
        for i in filled[:count]:
            weight += other[i] * vector[i]
        if abs(weight) > TINY:
            _add(out, -weight, lp.pivots[s, side, k])
            used += 1
    for i in filled[:count]:
        vector[i] = 0.0
    for i in range(len(out)):
        out[i] = out[i] if abs(out[i]) > TINY else 0.0
    lp.work[0] += (used + count) * len(out)


@lean
def _move(lp: Simplex, s: int, j: int, amount: float) -> None:
    """Put a variable outside the basis at this amount. What the rows then lack goes to the first work vector."""
    step, columns = amount - lp.state[TRIED, s, AMOUNT, j], lp.columns
    lp.state[TRIED, s, AMOUNT, j] = amount
    lp.value[TRIED, s] += step * lp.state[TRIED, s, REDUCED, j]
    for k in range(columns.start[j], columns.start[j + 1]):
        lp.vectors[0, columns.place[k]] -= step * columns.value[k]


@lean
def _balance(lp: Simplex, s: int) -> None:
    """Let the basis make up for what the rows lack."""
    basis, amount = lp.basis[TRIED, s], lp.state[TRIED, s, AMOUNT]
    step = lp.vectors[1, : len(basis)]
    _solve(lp, s, 1, step)
    for i in range(len(basis)):
        amount[basis[i]] += step[i]


@lean
def _apply(lp: Simplex, s: int, change: Change) -> None:
    state, rows, shift = lp.state[TRIED, s], lp.rows, lp.vectors[1, : lp.basis.shape[2]]
    amount, reduced, cost, width, place = state[AMOUNT], state[REDUCED], state[COST], state[WIDTH], state[PLACE]
    for item in range(change.sizes[1]):
        j = change.variable[item]
        dearer = change.cost[item, s] - cost[j]
        cost[j], width[j], reduced[j] = change.cost[item, s], change.width[item, s], reduced[j] + dearer
        lp.value[TRIED, s] += dearer * amount[j]
        if place[j] >= 0:
            lp.vectors[0, int(place[j])] = dearer
    _solve(lp, s, 0, shift)
    for i in range(len(shift)):
        if shift[i] != 0.0:
            for k in range(rows.start[i], rows.start[i + 1]):
                reduced[rows.place[k]] -= shift[i] * rows.value[k]
    ends = lp.vectors[1]
    for j in range(len(amount)):
        high = (reduced[j] < -TINY) | ((reduced[j] <= TINY) & (amount[j] > 0.0))
        ends[j] = amount[j] if place[j] >= 0 else width[j] * high
    for j in range(len(amount)):
        if ends[j] != amount[j]:
            _move(lp, s, j, ends[j])
    for item in range(change.sizes[0]):
        i = change.row[item]
        lp.vectors[0, i] += change.added[item, s]
        lp.value[TRIED, s] += (cost[i] - reduced[i]) * change.added[item, s]
    _balance(lp, s)
    lp.work[0] += 15 * len(amount)


@lean
def _load(lp: Simplex, s: int, change: Change) -> None:
    _copy(lp, s, KEPT, TRIED)
    lp.counts[s] = 0
    _apply(lp, s, change)


@lean
def _pivot_row(lp: Simplex, s: int, row: int) -> int:
    """Put its entries in the last work vector, and their variables in the first list; count those."""
    weights, rows, entries, count = lp.pivots[s, 0, lp.counts[s]], lp.rows, lp.vectors[2], 0
    lp.vectors[0, row] = 1.0
    _solve(lp, s, 0, weights)
    for i in range(len(weights)):
        if weights[i] != 0.0:
            for k in range(rows.start[i], rows.start[i + 1]):
                j = rows.place[k]
                lp.lists[0, count] = j
                count += entries[j] == 0.0
                entries[j] += weights[i] * rows.value[k] + 1e-200
    lp.work[0] += 40 * count + 25 * len(weights)
    return count


@lean
def _entering(lp: Simplex, s: int, count: int, excess: float, limit: float) -> int:
    """The variable that takes up an excess, once cheaper ones have gone to their other ends; -1 past the limit."""
    state, entries, open_ones, size = lp.state[TRIED, s], lp.vectors[2], lp.lists[1], 0
    amount, reduced, width, ratios, left = state[AMOUNT], state[REDUCED], state[WIDTH], lp.vectors[1], abs(excess)
    for j in lp.lists[0, :count]:
        helps = entries[j] * (1.0 if (excess > 0) == (amount[j] == 0.0) else -1.0)
        open_ones[size], ratios[size] = j, (abs(reduced[j]) + TINY) / helps
        size += (helps > LEAST_PIVOT) & (state[PLACE, j] < 0) & (width[j] > 0.0)
    while size:
        best = 0
        for item in range(1, size):
            best = item if ratios[item] < ratios[best] else best
        chosen, size = int(open_ones[best]), size - 1
        room = abs(entries[chosen]) * width[chosen]
        lp.work[0] += 5 * size
        if lp.value[TRIED, s] + left * ratios[best] >= limit:
            break
        if room >= left - FEASIBLE:
            return chosen
        _move(lp, s, chosen, width[chosen] - amount[chosen])
        left, open_ones[best], ratios[best] = left - room, open_ones[size], ratios[size]
    return -1


@lean
def _pivot(lp: Simplex, s: int, row: int, excess: float, limit: float) -> bool:
    """Says whether the value stays under the limit."""
    state, basis, entries = lp.state[TRIED, s], lp.basis[TRIED, s], lp.vectors[2]
    amount, reduced, leaving, count = state[AMOUNT], state[REDUCED], basis[row], _pivot_row(lp, s, row)
    entering, column = _entering(lp, s, count, excess, limit), lp.pivots[s, 1, lp.counts[s]]
    if entering < 0:
        for j in lp.lists[0, :count]:
            entries[j] = 0.0
        for i in range(len(basis)):
            lp.vectors[0, i] = 0.0
        return False
    _balance(lp, s)
    for k in range(lp.columns.start[entering], lp.columns.start[entering + 1]):
        lp.vectors[0, lp.columns.place[k]] = lp.columns.value[k]
    _solve(lp, s, 1, column)
    end, pivot, rate = state[WIDTH, leaving] * (excess > 0), entries[entering], reduced[entering] / entries[entering]
    step = (amount[leaving] - end) / pivot
    for i in range(len(basis)):
        amount[basis[i]] -= step * column[i]
    for i in range(len(basis)):
        column[i] /= pivot
    column[row] -= 1 / pivot
    lp.value[TRIED, s] += step * reduced[entering]
    for j in lp.lists[0, :count]:
        reduced[j], entries[j] = reduced[j] - rate * entries[j], 0.0
    amount[entering], amount[leaving], reduced[entering] = amount[entering] + step, end, 0.0
    basis[row], state[PLACE, entering], state[PLACE, leaving] = entering, row, -1
    lp.counts[s] += 1
    return True


@lean
def _optimise(lp: Simplex, s: int, limit: float) -> bool:
    """Says whether it reached an optimum under the limit."""
    basis, amount, width = lp.basis[TRIED, s], lp.state[TRIED, s, AMOUNT], lp.state[TRIED, s, WIDTH]
    while lp.value[TRIED, s] < limit:
        row, worst = -1, FEASIBLE
        for i in range(len(basis)):
            miss = max(-amount[basis[i]], amount[basis[i]] - width[basis[i]])
            if miss > worst:
                row, worst = i, miss
        if row < 0:
            return True
        if lp.counts[s] == MOST_PIVOTS or not _pivot(lp, s, row, worst if amount[basis[row]] > 0 else -worst, limit):
            break
    return False


@lean
def keep(lp: Simplex, s: int) -> None:
    """Make a scenario's trial the state that later ones start from."""
    _copy(lp, s, TRIED, KEPT)
    for side in range(2):
        own, weights, inverse = lp.pivots[s, side], lp.pivots[s, 1 - side], lp.inverse[s, side]
        for i in range(len(inverse) if lp.counts[s] else 0):
            row, k = inverse[i], 0
            while k < lp.counts[s]:
                other = min(k + 1, lp.counts[s] - 1)
                one, two, first, second = weights[k, i], weights[other, i] * (other > k), own[k], own[other]
                k += 1 + (one != 0.0)
                if one != 0.0:
                    for j in range(len(row)):
                        row[j] -= one * first[j] + two * second[j]
                    lp.work[0] += len(row)
    lp.counts[s] = 0


@lean
def impose(lp: Simplex, change: Change) -> bool:
    """Make a change, whatever it costs. Says whether that worked."""
    for s in range(len(lp.order)):
        _load(lp, s, change)
        spare = lp.basis.shape[2]
        while not _optimise(lp, s, np.inf):
            if lp.counts[s] < MOST_PIVOTS or not spare:
                return False
            keep(lp, s)
            spare -= 1
        keep(lp, s)
    return True


@lean
def probe(lp: Simplex, s: int, change: Change) -> bool:
    """Put into `PROBED` what a further change makes of a scenario's trial, which stays. Says whether that worked."""
    count = lp.counts[s]
    _copy(lp, s, TRIED, PROBED)
    _apply(lp, s, change)
    solved = _optimise(lp, s, np.inf)
    for j in range(lp.state.shape[3]):
        lp.vectors[1, j] = lp.state[TRIED, s, AMOUNT, j]
    _copy(lp, s, PROBED, TRIED)
    for j in range(lp.state.shape[3]):
        lp.state[PROBED, s, AMOUNT, j] = lp.vectors[1, j]
    lp.counts[s] = count
    return solved


@lean
def _least(lp: Simplex, s: int, change: Change) -> float:
    """The Lagrangian after a change, at the kept duals."""
    state, value = lp.state[KEPT, s], lp.value[KEPT, s]
    for item in range(change.sizes[0]):
        value += (state[COST, change.row[item]] - state[REDUCED, change.row[item]]) * change.added[item, s]
    for item in range(change.sizes[1]):
        j = change.variable[item]
        value += min(state[REDUCED, j] + change.cost[item, s] - state[COST, j], 0.0) * change.width[item, s]
        value -= min(state[REDUCED, j], 0.0) * state[WIDTH, j]
    return value


@lean
def attempt(lp: Simplex, change: Change, limit: float) -> float:
    """Return the sum of the scenarios' values after a change; infinite if that is not under the limit."""
    total = 0.0
    for s in range(len(lp.order)):
        lp.value[TRIED, s] = _least(lp, s, change)
        total += lp.value[TRIED, s]
    for turn in range(len(lp.order) if total < limit else 0):
        s = lp.order[turn]
        others = total - lp.value[TRIED, s]
        _load(lp, s, change)
        if not _optimise(lp, s, limit - others):
            lp.order[turn], lp.order[turn // 2] = lp.order[turn // 2], s
            return np.inf
        total = others + lp.value[TRIED, s]
    return total if total < limit else np.inf
