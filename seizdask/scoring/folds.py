"""Leak-free folds, as spans of time. They depend on the timeline alone, never on a feature's values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seizdask.scoring.labels import Labels
from seizdask.timeline import Spans

ALWAYS = Spans.of(-np.inf, np.inf)
INNER_FOLDS = 3
_LEAST_MARGIN_S = 60.0


@dataclass(frozen=True)
class Fold:
    """A window is tested if it starts in `test`, and may be trained on if it lies wholly in `train`."""

    test: Mapping[str, Spans]
    train: Mapping[str, Spans]
    inner: tuple[Fold, ...] = ()


@dataclass(frozen=True)
class Embargo:
    seconds: float
    window_s: float

    def away_from(self, test: Spans) -> Spans:
        """The time that is at least the embargo from every window that starts in `test`."""
        return ~Spans.of(test.starts - self.seconds, test.ends + self.window_s + self.seconds)


def seizure_folds(patient: str, labels: Labels, used: np.ndarray, embargo: Embargo) -> list[Fold]:
    """A fold for each used seizure: its surroundings, and one contiguous share of the remaining time.

    One more comes last, for the final model: it tests nothing and trains on everything.
    """
    parts = _parts_by_seizure(labels, used)

    def fold(tested: Sequence[int], within: Spans) -> Fold:
        test = Spans.of(
            np.concatenate([parts[i].starts for i in tested]), np.concatenate([parts[i].ends for i in tested])
        )
        return Fold({patient: test}, {patient: within & embargo.away_from(test)})

    def with_inner(outer: Fold, others: list[int]) -> Fold:
        groups = np.array_split(others, min(INNER_FOLDS, len(others))) if len(others) > 1 else []
        return replace(outer, inner=tuple(fold(group.tolist(), outer.train[patient]) for group in groups))

    everything = range(len(parts))
    folds = [with_inner(fold([i], ALWAYS), [j for j in everything if j != i]) for i in everything]
    return [*folds, with_inner(Fold({}, {patient: ALWAYS}), list(everything))]


def _parts_by_seizure(labels: Labels, used: np.ndarray) -> list[Spans]:
    rules = labels.rules
    onsets = labels.history.onsets[used]
    offsets = labels.history.offsets[used]
    if not len(onsets):
        return []
    # Where two seizures' surroundings meet, the later one keeps its run-up.
    halfway = (offsets[:-1] + onsets[1:]) / 2
    cuts = np.maximum.accumulate(
        np.clip(np.minimum(halfway, onsets[1:] - rules.run_up_s), np.minimum(offsets[:-1], onsets[1:]), None)
    )
    starts = np.maximum(onsets - max(rules.interictal_gap_s, rules.run_up_s, _LEAST_MARGIN_S), np.r_[-np.inf, cuts])
    ends = np.minimum(offsets + max(rules.interictal_gap_s, rules.postictal_s, _LEAST_MARGIN_S), np.r_[cuts, np.inf])
    remaining = ~Spans.of(starts, ends)
    shared = remaining & labels.history.recorded & labels.spans["interictal"]
    edges = np.r_[-np.inf, shared.quantiles(np.arange(1, len(onsets)) / len(onsets)), np.inf]
    return [Spans.of(starts[i], ends[i]) | (remaining & Spans.of(*edges[i : i + 2])) for i in range(len(onsets))]


def chronological_folds(patient: str, labels: Labels, used: np.ndarray, embargo: Embargo, first: int) -> list[Fold]:
    """Train on everything through seizure k ≥ `first`; test from there through seizure k + 1, or to the end.

    A cut depends on the seizure before it alone, so no later event moves an earlier fold.
    """
    offsets = np.maximum.accumulate(labels.history.offsets[used])
    cuts = np.r_[offsets + max(labels.rules.postictal_s, embargo.seconds + embargo.window_s), np.inf]

    def fold(k: int) -> Fold:
        test = Spans.of(cuts[k - 1], cuts[k])
        return Fold({patient: test}, {patient: embargo.away_from(Spans.of(cuts[k - 1], np.inf))})

    return [
        replace(fold(k), inner=tuple(fold(j) for j in range(max(1, k - INNER_FOLDS), k)))
        for k in range(first, len(offsets) + 1)
    ]


def patient_folds(person: Mapping[str, str], n_folds: int, seed: int) -> list[Fold]:
    """Folds over people. `person` maps each patient to theirs. The last tests nothing, as in `seizure_folds`."""
    people = list(np.random.default_rng(seed).permutation(sorted(set(person.values()))))

    def fold(tested: list[str], among: list[str]) -> Fold:
        sides = set(tested), set(among) - set(tested)
        test, train = ({patient: ALWAYS for patient, who in person.items() if who in side} for side in sides)
        return Fold(test, train)

    def with_inner(tested: list[str]) -> Fold:
        others = [who for who in people if who not in tested]
        n_inner = min(INNER_FOLDS, len(others)) if len(others) > 1 else 0
        return replace(fold(tested, people), inner=tuple(fold(others[i::n_inner], others) for i in range(n_inner)))

    n_folds = min(n_folds, len(people))
    return [*(with_inner(people[i::n_folds]) for i in range(n_folds)), with_inner([])]
