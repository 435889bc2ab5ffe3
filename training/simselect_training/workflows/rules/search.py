"""Finding a short list of rules of least loss.

A list grows as a tree does, by splitting one rule's rows where that saves the most. Read in order, a leaf needs only
its upper bounds, so each rule is a box with at most one bound on each covariate. After each split, every bound and
answer is set to its best given the others, and the least useful rule is tried elsewhere. Rules may then overlap, as no
tree's do. A corner pays only after two splits, so where no one split does, two are tried.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.workflows.rules.cuts import Cuts
from simselect_training.workflows.rules.losses import MOST_SHORTFALL, Losses

# What a condition must save to be worth reading. Both were chosen by trial on `benchmarks.rules`.
_PRICE_IN_LOSS = 0.01  # of the shortfall that falls to one rule
_LEAST_PRICE = 2e-5  # deltas, on average over the rows
_MOST_PASSES = 4  # over all the bounds; later ones gain next to nothing
_MOST_MOVES = 2  # of the least useful rule, at each length

Sizes = Callable[[list[int]], Floats]


@dataclass(frozen=True)
class Box:
    """One rule: its condition on each covariate that has one, by position, and the column of its answer."""

    conditions: dict[int, Flags]
    answer: int

    def with_condition(self, covariate: int, condition: Flags, answer: int) -> "Box":
        others = {j: own for j, own in self.conditions.items() if j != covariate}
        return Box(others if condition.all() else others | {covariate: condition}, answer)


class RuleSearch:
    """Over the rows of `losses`. `sizes` gives the size of the decision at some positions, such as its staff."""

    def __init__(self, losses: Losses, cuts: Sequence[Cuts], sizes: Sizes) -> None:
        self._losses = losses
        self._cuts = cuts
        self._sizes = sizes
        self._n_rows = len(losses.rows)
        self._price = 0.0
        self._searched: set[bytes] = set()  # the sets of rows that an answer has been sought for

    def lists(self, most: int) -> list[list[Box]]:
        """The best found of 1, 2, ... rules, up to `most`, for as long as another is worth having."""
        boxes = self._with_best_answers([Box({}, int(self._losses.table.sum(axis=0).argmin()))])
        found = [boxes]
        for _ in range(most - 1):
            losses = self.row_losses(boxes)
            shortfall = losses[losses <= MOST_SHORTFALL].sum()
            self._price = max(_PRICE_IN_LOSS * shortfall / len(boxes), _LEAST_PRICE * self._n_rows)
            longer = self._grown(boxes)
            for _ in range(_MOST_MOVES):
                moved = self._grown(self._without_least_useful(longer))
                if self._cost(moved) > self._cost(longer) - self._price:
                    break
                longer = moved
            if self._cost(longer) > self._cost(boxes) - self._price:
                longer = self._grown(self._parted(boxes))
                longer = min(longer, self._without_least_useful(longer), key=self._cost)
            if self._cost(longer) > self._cost(boxes) - self._price:
                break
            boxes = longer
            found = [
                *(shorter for shorter in found if len(shorter) < len(boxes)),
                boxes,
            ]  # a rule may have been dropped
        return found

    def row_losses(self, boxes: list[Box]) -> Floats:
        """Under that list."""
        answers = np.array([box.answer for box in boxes])
        return self._losses.table[np.arange(self._n_rows), answers[self._first_match(boxes)]]

    def _cost(self, boxes: list[Box]) -> float:
        reading = sum(self._cuts[j].price(condition) for box in boxes for j, condition in box.conditions.items())
        return float(self.row_losses(boxes).sum() + self._price * reading)

    def _holds(self, box: Box, but: int | None = None) -> Flags:
        holds = np.ones(self._n_rows, bool)
        for j, condition in box.conditions.items():
            if j != but:
                holds &= condition[self._cuts[j].bins]
        return holds

    def _first_match(self, boxes: list[Box]) -> Indices:
        """The last box has no conditions."""
        return np.argmax([self._holds(box) for box in boxes], axis=0)

    def _by_bin(self, covariate: int, members: Indices, values: Floats) -> Floats:
        """Bins by columns: the sums of `values`, which are those rows by columns."""
        cuts = self._cuts[covariate]
        in_bin = (np.ones(len(members)), (cuts.bins[members], np.arange(len(members))))
        return sparse.csr_array(in_bin, shape=(cuts.n_bins, len(members))) @ values

    def _grown(self, boxes: list[Box]) -> list[Box]:
        """With one more rule, if any split saves anything."""
        matches = self._first_match(boxes)
        best_saving, best = 0.0, boxes
        for k, box in enumerate(boxes):
            members = np.flatnonzero(matches == k)
            table = self._losses.table[members]
            for j in range(len(self._cuts)):
                cost, condition, inside, outside = self._best_split(j, self._by_bin(j, members, table))
                saving = table[:, box.answer].sum() - cost
                if saving > best_saving:
                    part = box.with_condition(j, condition & box.conditions.get(j, True), inside)
                    best_saving, best = saving, [*boxes[:k], part, replace(box, answer=outside), *boxes[k + 1 :]]
        return self._polished(self._with_best_answers(best))

    def _parted(self, boxes: list[Box]) -> list[Box]:
        """With the same answers, and one rule split where that best parts the rows that lose from those that do not."""
        matches = self._first_match(boxes)
        regrets = self.row_losses(boxes) - self._losses.table.min(axis=1)
        most_explained, best = 0.0, boxes
        for k, box in enumerate(boxes):
            members = np.flatnonzero(matches == k)
            deviations = regrets[members] - regrets[members].sum() / max(len(members), 1)
            for j, cuts in enumerate(self._cuts):
                by_bin = self._by_bin(j, members, np.column_stack([deviations, np.ones(len(members))]))
                sums, counts = (cuts.conditions @ by_bin).T
                explained = sums**2 * len(members) / np.maximum(counts * (len(members) - counts), 1)
                if explained.max() > most_explained:
                    condition = cuts.conditions[explained.argmax()] & box.conditions.get(j, True)
                    part = box.with_condition(j, condition, box.answer)
                    most_explained, best = explained.max(), [*boxes[:k], part, *boxes[k:]]
        return best

    def _best_split(self, covariate: int, by_bin: Floats) -> tuple[float, Flags, int, int]:
        """Its cost, its condition, and the best answers where that holds and where it does not."""
        cuts = self._cuts[covariate]
        inside = np.cumsum(by_bin, axis=0) if cuts.codes is None else by_bin
        outside = by_bin.sum(axis=0) - inside
        costs = inside.min(axis=1) + outside.min(axis=1) + self._price * cuts.prices
        best = int(costs.argmin())
        return costs[best], cuts.conditions[best], int(inside[best].argmin()), int(outside[best].argmin())

    def _with_best_answers(self, boxes: list[Box]) -> list[Box]:
        """Each with the answer that suits its own rows, which may be a new one. A rule with no rows is dropped."""
        matches = self._first_match(boxes)
        answered = []
        for k, box in enumerate(boxes):
            members = np.flatnonzero(matches == k)
            if len(members) and members.tobytes() not in self._searched:
                self._searched.add(members.tobytes())
                self._losses.add_best_for(members, box.answer)
            if len(members):
                answered.append(replace(box, answer=int(self._losses.table[members].sum(axis=0).argmin())))
        return [*answered[:-1], replace(answered[-1], conditions={})]

    def _polished(self, boxes: list[Box]) -> list[Box]:
        used = sorted({j for box in boxes for j in box.conditions})
        for _ in range(_MOST_PASSES):
            before = self._cost(boxes)
            boxes = self._in_order_of_size(boxes)
            for k in range(len(boxes) - 1):
                is_open = self._first_match([*boxes[:k], boxes[-1]]) == k
                otherwise = self.row_losses(boxes[k + 1 :])
                for j in used:
                    boxes[k] = self._with_best_condition(boxes[k], j, is_open, otherwise)
            if self._cost(boxes) > before - self._price / 2:
                break
        return self._in_order_of_size(self._with_best_answers(boxes))

    def _with_best_condition(self, box: Box, covariate: int, is_open: Flags, otherwise: Floats) -> Box:
        """And its best answer. Only the rows that are open come to this rule; past it, they lose `otherwise`."""
        cuts = self._cuts[covariate]
        members = np.flatnonzero(is_open & self._holds(box, but=covariate))
        changes = self._by_bin(covariate, members, self._losses.table[members] - otherwise[members, None])
        if cuts.codes is None:
            costs = np.cumsum(changes, axis=0) + self._price * cuts.prices[:, None]
            last, answer = np.unravel_index(costs.argmin(), costs.shape)
            return box.with_condition(covariate, np.arange(cuts.n_bins) <= last, int(answer))
        costs = np.array([changes.sum(axis=0), np.minimum(changes, 0).sum(axis=0) + self._price])
        is_conditional, answer = np.unravel_index(costs.argmin(), costs.shape)
        return box.with_condition(covariate, (changes[:, answer] < 0) | (not is_conditional), int(answer))

    def _in_order_of_size(self, boxes: list[Box]) -> list[Box]:
        """Smallest decision first, unless that loses more. A decision then never falls as a bound is passed."""
        sizes = self._sizes([self._losses.answers[box.answer].position for box in boxes[:-1]])
        ordered = [*(boxes[k] for k in np.argsort(sizes, kind="stable")), boxes[-1]]
        return ordered if self._cost(ordered) <= self._cost(boxes) + self._price else list(boxes)

    def _without_least_useful(self, boxes: list[Box]) -> list[Box]:
        """The rows that it leaves may then need another answer."""

        def loss(shorter: list[Box]) -> float:
            by_rule = sparse.csr_array((np.ones(self._n_rows), (self._first_match(shorter), np.arange(self._n_rows))))
            return float((by_rule @ self._losses.table).min(axis=1).sum())

        shorter = [[*boxes[:k], *boxes[k + 1 :]] for k in range(len(boxes) - 1)]
        return self._polished(self._with_best_answers(min(shorter, key=loss))) if shorter else boxes
