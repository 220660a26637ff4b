"""How often simulated patients beat chance, with and without a preictal change.  python -m benchmarks.calibration"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from tests.support import cohort

HOURS, SEIZURES = 48, 6
# Patients, the seizures' timing, the drift's time scale, and the planted change in standard deviations of the drift.
GROUPS = {
    "no change, random seizures": (200, "random", 1800, 0),
    "no change, regular seizures": (200, "regular", 1800, 0),
    "no change, clustered seizures, slower drift": (200, "clustered", 7200, 0),
    "planted change": (100, "random", 1800, 3),
}


def patient(group: str, seed: int) -> list[dict[str, object]]:
    _, timing, drift_s, effect = GROUPS[group]
    past = cohort.history(HOURS, cohort.onsets(np.random.default_rng([seed, 1]), HOURS, SEIZURES, timing))
    simulated = cohort.Simulated.make(seed, past, effect, drift_s=drift_s)
    protocols = ("shuffled", "seizure", "chronological")
    return [{"group": group, "protocol": protocol} | cohort.score(simulated, protocol).scores for protocol in protocols]


def main() -> None:
    cases = [(group, seed) for group, (count, *_) in GROUPS.items() for seed in range(1000, 1000 + count)]
    with ProcessPoolExecutor() as pool:
        rows = pd.DataFrame(row for rows in pool.map(patient, *zip(*cases, strict=True), chunksize=10) for row in rows)
    rows = rows[rows.status == "ok"].assign(
        beat_chance=rows.p_adjusted < 0.05, random_predictor_alone=rows.p_chance < 0.05
    )
    groups = rows.groupby(["group", "protocol"], sort=False)
    print(
        groups[["accuracy", "auc", "random_predictor_alone", "beat_chance"]]
        .mean()
        .assign(patients=groups.size())
        .round(3)
        .to_string()
    )


if __name__ == "__main__":
    main()
