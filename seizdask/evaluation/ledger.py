"""An account of every seizure: whether it was used at each horizon, and if not, why."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seizdask.columns import LEDGER
from seizdask.evaluation.settings import Experiment
from seizdask.scoring.labels import Labels, histories


def ledger(experiments: Sequence[Experiment], recordings: pd.DataFrame, seizures: pd.DataFrame) -> pd.DataFrame:
    known, parts = histories(recordings, seizures), []
    placed = seizures.dropna(subset="onset_s").sort_values("onset_s", kind="stable")
    positions = {patient: placed.index[rows].to_numpy() for patient, rows in placed.groupby("patient").indices.items()}
    for experiment in experiments:
        for rules in experiment.horizons:
            reasons = seizures.problem.to_numpy(object).copy()
            lead = np.zeros(len(seizures), bool)
            preictal_s = np.full(len(seizures), np.nan)
            for patient, rows in positions.items():
                labels = Labels(known[patient], rules)
                reasons[rows], lead[rows] = labels.reasons, labels.lead
                preictal_s[rows] = np.nan if rules.task == "detection" else labels.preictal_recorded_s
            heading = {"experiment": experiment.name, "sph_min": rules.sph_s / 60}
            parts.append(
                seizures.assign(**heading, lead=lead, used=reasons == "", reason=reasons, preictal_min=preictal_s / 60)
            )
    return LEDGER.frame(pd.concat(parts, ignore_index=True) if parts else [])
