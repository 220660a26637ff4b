"""How often the verdict says yes where nothing predicts beyond the clock and the seizure history.

python -m benchmarks.nulls [--parts PART ...] [--scale FACTOR]
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.simulated_cohorts import FOREST, LOGISTIC, Timeline, fitted_ranks
from seizdask.evaluation.inputs.timeline_inputs import TIMELINE_INPUTS
from seizdask.evaluation.settings import Input, Past
from seizdask.keys import seed_for
from seizdask.scoring.confounders import Context
from seizdask.scoring.verdict import Alone, Verdict, what_predicts_alone
from seizdask.timeline import DAY_S, HOUR_S
from tests.support import nulls
from tests.support.nulls import FOUR_DAYS, SCORES, SIX_MONTHS, Person, Setting

Row = dict[str, Any]
Ranks = dict[str, np.ndarray]
Rng = np.random.Generator

PEOPLE = 20
RESAMPLED_COHORTS = 200
HISTORY_SCORES = ("time since a seizure", "minus the rate so far", "elapsed time less the count")
HAZARD_SCORES = ("the true hazard", "the true hazard, with noise")
NULLS = [("Poisson", score) for score in HISTORY_SCORES] + [
    (process, score)
    for process in nulls.PROCESSES
    if process != "Poisson"
    for score in HAZARD_SCORES
]
SETTINGS = {"4 days": FOUR_DAYS, "6 months": SIX_MONTHS}


def shares(cohorts: list[list[Ranks]]) -> Row:
    """Return how often each verdict is given."""
    counts = Counter(nulls.verdict_on(cohort, seed)[0] for seed, cohort in enumerate(cohorts))
    return {
        "cohorts": len(cohorts),
        "yes": counts[Verdict.YES] / len(cohorts),
        "withheld": counts[Verdict.WITHHELD] / len(cohorts),
    }


def resampled(pool: list[Ranks], rng: Rng, n_people: int = PEOPLE) -> list[list[Ranks]]:
    """Draw cohorts from a pool of independent people, which costs far less than new people."""
    draws = (rng.choice(len(pool), n_people, replace=False) for _ in range(RESAMPLED_COHORTS))
    return [[pool[i] for i in draw] for draw in draws]


def _pool_size(setting: Setting, scale: float) -> int:
    return max(2 * PEOPLE, round(scale * (400 if setting is FOUR_DAYS else 100)))


def scores(scale: float, rng: Rng) -> Iterator[Row]:
    """Scores without a model, as `seizdask score` gets them."""
    for name, setting in SETTINGS.items():
        for process, score in NULLS:
            people = [Person.draw(rng, setting, process) for _ in range(_pool_size(setting, scale))]
            pool = [nulls.ranks_of(person, SCORES[score](person, rng)) for person in people]
            row = {"setting": name, "seizures": process, "score": score}
            yield row | shares(resampled(pool, rng))


def small(scale: float, rng: Rng) -> Iterator[Row]:
    """Cohorts near the least size, whose scores are the hazard with noise and drift."""
    for process in ("Poisson", "clustered", "daily"):
        n_people = _pool_size(FOUR_DAYS, scale)
        people = [Person.draw(rng, FOUR_DAYS, process) for _ in range(n_people)]
        score = SCORES["the true hazard, with noise"]
        everyone = [nulls.ranks_of(person, score(person, rng)) for person in people]
        # One person without a ranked seizure would leave a cohort of five without a verdict.
        pool = [ranks for ranks in everyone if np.isfinite(ranks["past_rank"]).any()]
        for size in (5, 6, 7, 10):
            yield {"seizures": process, "people": size} | shares(resampled(pool, rng, size))


def adjusted(scale: float, rng: Rng) -> Iterator[Row]:
    """Seizures and scores that both follow sleep, with the sleep in `adjust_for`."""
    for name, setting in SETTINGS.items():
        people = [Person.draw(rng, setting, "in sleep") for _ in range(_pool_size(setting, scale))]
        for score in HAZARD_SCORES:
            pool = []
            for person in people:
                context = Context(covariates=(person.hazard(person.ends) > 1)[:, None])
                pool.append(nulls.ranks_of(person, SCORES[score](person, rng), context))
            yield {"setting": name, "score": score} | shares(resampled(pool, rng))


def giveaways(scale: float, rng: Rng) -> Iterator[Row]:
    """Recordings whose gaps or missing values come before the seizures."""
    for name, setting in SETTINGS.items():
        people = [Person.draw(rng, setting, "Poisson") for _ in range(_pool_size(setting, scale))]
        with_gaps = [person.with_gaps(rng) for person in people]
        settling = SCORES["settling after gaps"]
        pools = {
            "gaps": [nulls.ranks_of(person, settling(person, rng)) for person in with_gaps],
            "missing": [nulls.ranks_with_missing_values(person, rng) for person in people],
        }
        for fault, pool in pools.items():
            yield {"setting": name, "fault": fault} | shares(resampled(pool, rng))


def _past_seizures(person: Person, rng: Rng) -> np.ndarray:
    step_s = person.setting.step_s
    spec = Input("past-seizures", (), step_s, step_s, trailing_s=(6 * HOUR_S, DAY_S))
    past = Past(person.history, np.zeros((1, 2)))
    return TIMELINE_INPUTS["past-seizures"].values(past, person.starts, spec)


def _three_of(score: str) -> Callable[[Person, Rng], np.ndarray]:
    return lambda person, rng: np.column_stack([SCORES[score](person, rng) for _ in range(3)])


def fitted(scale: float, rng: Rng) -> Iterator[Row]:
    """Models that are fitted by the product's own code, on four days of each person."""
    cases = [
        ("Poisson", "past-seizures", _past_seizures, LOGISTIC),
        ("Poisson", "past-seizures", _past_seizures, FOREST),
        ("Poisson", HISTORY_SCORES[1], _three_of(HISTORY_SCORES[1]), LOGISTIC),
        ("Poisson", HISTORY_SCORES[2], _three_of(HISTORY_SCORES[2]), LOGISTIC),
        ("clustered", "past-seizures", _past_seizures, LOGISTIC),
        ("daily", HAZARD_SCORES[1], _three_of(HAZARD_SCORES[1]), LOGISTIC),
        ("in sleep", HAZARD_SCORES[1], _three_of(HAZARD_SCORES[1]), LOGISTIC),
        ("Poisson", "settling after gaps", _three_of("settling after gaps"), LOGISTIC),
    ]
    for process, name, values_of, training in cases:
        for protocol in ("chronological", "fixed"):
            pool = []
            # Under `fixed`, half of each group trains the model that the other half is tested on.
            while len(pool) < max(2 * PEOPLE, 200 * scale):
                people = [Person.draw(rng, FOUR_DAYS, process) for _ in range(2 * PEOPLE)]
                if name == "settling after gaps":
                    people = [person.with_gaps(rng) for person in people]
                step_s = FOUR_DAYS.step_s
                timelines = [
                    Timeline(str(i), str(i), person.history, np.zeros(1), step_s, step_s)
                    for i, person in enumerate(people)
                ]
                values = {str(i): values_of(person, rng) for i, person in enumerate(people)}
                pool += fitted_ranks(
                    timelines, values, FOUR_DAYS.rules, protocol, training
                ).values()
            row = {"seizures": process, "values": name, "model": training.model.name}
            yield row | {"protocol": protocol} | shares(resampled(pool, rng))


def random_formula(rng: Rng) -> Callable[[Person], np.ndarray]:
    """Draw a sum of products of steps, waves, bumps and lines in the clock and the history.

    The test was tuned on other families of scores, and never on this one.
    """
    span = rng.uniform(0.2, 8)
    phase = rng.uniform(0, 1)
    variables = [
        lambda person: np.log(person.since() + 0.05),
        lambda person: person.since() - 1,
        lambda person: (person.since(2) - 2) / 1.4,
        lambda person: person.since(3) - person.since(2) - 1,
        lambda person: (person.n_within(span) - span) / np.sqrt(span),
        lambda person: (person.n_so_far - person.elapsed) / np.sqrt(person.elapsed + 1),
        lambda person: 2.0 * (person.n_so_far % 2) - 1,
        lambda person: 3.5 * ((person.ends / DAY_S + phase) % 1 - 0.5),
    ]
    shapes = [
        np.positive,
        np.sign,
        np.tanh,
        np.abs,
        lambda x: np.sin(3 * x),
        lambda x: 3 ** -(x**2),
    ]
    products = [
        [
            (variables[rng.integers(len(variables))], shapes[rng.integers(len(shapes))], shift)
            for shift in rng.normal(0, 0.7, rng.integers(1, 4))
        ]
        for _ in range(rng.integers(1, 5))
    ]
    weights = rng.normal(size=len(products))

    def log_odds(person: Person) -> np.ndarray:
        total = np.zeros(len(person.starts))
        for weight, factors in zip(weights, products, strict=True):
            total += weight * np.prod([f(x(person) + shift) for x, f, shift in factors], axis=0)
        return total

    return log_odds


def random_scores(scale: float, rng: Rng) -> Iterator[Row]:
    """Each cohort is new people, with a formula of its own that they all share."""
    with_history = [name for name in nulls.PROCESSES if name not in ("Poisson", "in sleep")]
    for name, setting in SETTINGS.items():
        n_cohorts = max(2, round(scale * (100 if setting is FOUR_DAYS else 20)))
        for seizures, processes in {"Poisson": ["Poisson"], "the others": with_history}.items():
            for noise in (0.0, 0.5):
                cohorts = []
                for i in range(n_cohorts):
                    formula = random_formula(rng)
                    process = processes[i % len(processes)]
                    people = [Person.draw(rng, setting, process) for _ in range(PEOPLE)]
                    cohorts.append(
                        [nulls.ranks_of(p, formula(p) + noise * p.noise(rng)) for p in people]
                    )
                yield {"setting": name, "seizures": seizures, "noise": noise} | shares(cohorts)


def alone(scale: float, rng: Rng) -> Iterator[Row]:
    """How often the clock or the history alone is said to predict."""
    for name, setting in SETTINGS.items():
        for process in ("Poisson", "clustered", "refractory", "daily"):
            people = [Person.draw(rng, setting, process) for _ in range(_pool_size(setting, scale))]
            pool = [nulls.ranks_of(person, person.noise(rng)) for person in people]
            answers = Counter(
                what_predicts_alone(*nulls.pooled(cohort), seed)["predicts_alone"]
                for seed, cohort in enumerate(resampled(pool, rng))
            )
            counts = {answer.value: answers[answer] / RESAMPLED_COHORTS for answer in Alone}
            yield {"setting": name, "seizures": process} | counts


PARTS = {
    "scores": scores,
    "small": small,
    "adjusted": adjusted,
    "giveaways": giveaways,
    "fitted": fitted,
    "random": random_scores,
    "alone": alone,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--scale", type=float, default=1.0, help="a factor on the numbers of people"
    )
    chosen = parser.parse_args()
    for name in chosen.parts:
        rows = pd.DataFrame(PARTS[name](chosen.scale, np.random.default_rng(seed_for(0, name))))
        print(f"{name}\n{rows.round(3).to_string(index=False)}\n", flush=True)


if __name__ == "__main__":
    main()
