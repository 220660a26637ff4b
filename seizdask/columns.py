"""The result tables and their columns. The code, the tests and docs/columns.md all take them from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd


class Column(NamedTuple):
    name: str
    meaning: str
    kind: Literal["number", "count", "flag", "name", "text"] = "number"  # an empty name is "", and empty text NaN


@dataclass(frozen=True)
class Table:
    file: str
    row: str  # completes "A row for each …"
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def frame(self, rows: Any) -> pd.DataFrame:
        """From dicts, lists or a DataFrame. A column that they lack is empty."""
        counts = {column.name: "Int64" for column in self.columns if column.kind == "count"}
        return pd.DataFrame(rows, columns=self.names).astype(counts)


def names(columns: tuple[Column, ...]) -> list[str]:
    return [column.name for column in columns]


EXPERIMENT = Column("experiment", "The experiment's name", "name")
INPUT = Column("input", "The input, or `selected`", "name")
PROTOCOL = Column("protocol", "The protocol", "name")
SPH = Column("sph_min", "The prediction horizon in minutes; empty for `selected` among several")
PATIENT = Column("patient", "The patient", "name")
CONDITION = (EXPERIMENT, INPUT, PROTOCOL, SPH)
SCORE_KEY = (*CONDITION, PATIENT)
_LEAKY = Column("leaky", "True for `shuffled`, which has no alarm scores", "flag")
_ONSET = Column("onset_s", "The onset, in seconds on the patient's timeline")

WINDOW_SCORES = (
    Column("accuracy", "The share of labelled windows that were classed right, pooled over the folds"),
    Column("balanced_accuracy", "The mean over the classes of the share of their windows that were classed right"),
    Column("precision", "The share of positive windows that were truly so"),
    Column("sensitivity", "The share of preictal windows, or for detection ictal ones, that were positive"),
    Column("specificity", "The share of interictal windows that were negative"),
    Column("npv", "The share of negative windows that were truly so"),
    Column("fpr", "The share of interictal windows that were positive"),
    Column("f1", "The harmonic mean of `precision` and `sensitivity`"),
    Column("auc", "The area under the windows' ROC curve"),
)
_SEIZURE_SENSITIVITY = Column("seizure_sensitivity", "The share of tested seizures that an alarm announced")
_FALSE_ALARM_RATE = Column("false_alarms_per_h", "False alarms over `hours_at_risk`")
_TIME_IN_WARNING = Column("time_in_warning", "The share of scored time within SPH + SOP after an alarm")
_BRIER_SKILL = Column("brier_skill", "How much lower `brier` is than that of forecasting the base rate, as a share")
ALARM_SCORES = (
    _SEIZURE_SENSITIVITY,
    _FALSE_ALARM_RATE,
    _TIME_IN_WARNING,
    Column("median_lead_min", "The median time from a true alarm to its onset"),
    Column("p_chance", "The test against Schelter's random predictor"),
    Column("p_adjusted", "The largest of the three tests against chance, corrected for all that the experiment tried"),
    Column("p_surrogate", "The test against onsets moved to any eligible time"),
    Column("p_nearby", "The test against onsets moved a few hours"),
    Column("n_predicted", "Seizures that an alarm announced", "count"),
    Column("n_false_alarms", "False alarms, the late ones included", "count"),
    Column("n_late_alarms", "Alarms with an onset inside their horizon", "count"),
    Column("hours_scored", "Recorded test time that is neither ictal nor postictal"),
    Column("hours_at_risk", "Scored time, less the SPH + SOP before each onset and the silence after each false alarm"),
    Column("false_alarms_per_h_all_time", "False alarms over `hours_scored`"),
    Column("false_alarms_per_h_with_refractory", "As `false_alarms_per_h`, with the silence after an alarm left in"),
    Column("brier", "The mean squared error of the calibrated risk"),
    _BRIER_SKILL,
)
EVENT_SCORES = (
    Column("event_sensitivity", "The share of seizures that were detected, by SzCORE's rules"),
    Column("event_precision", "The share of detections that were seizures"),
    Column("event_f1", "The harmonic mean of those two"),
    Column("false_detections_per_day", "False detections in 24 h of tested time"),
)
SCORES = Table(
    "scores.csv",
    "experiment, input, protocol, horizon and patient. With three classes, each window score but the accuracies is "
    "the mean of each class against the rest",
    (
        *SCORE_KEY,
        _LEAKY,
        Column("status", "`ok`, or why the patient has no score", "name"),
        Column("n_seizures", "The seizures that were tested", "count"),
        Column("n_windows", "The labelled windows that were tested", "count"),
        *WINDOW_SCORES,
        *ALARM_SCORES,
        *EVENT_SCORES,
    ),
)
CONTROLS = Table(
    "controls.csv", "control and row of `scores.csv`", (Column("control", "The control", "name"), *SCORES.columns)
)

AVERAGED = (*WINDOW_SCORES, _SEIZURE_SENSITIVITY, _FALSE_ALARM_RATE, _TIME_IN_WARNING, _BRIER_SKILL, *EVENT_SCORES)
WITH_INTERVAL = ("accuracy", "auc", "seizure_sensitivity", "false_alarms_per_h", "event_f1")
SUMMARY = Table(
    "summary.csv",
    "experiment, input, protocol and horizon. Each score is the mean over the scored patients. A job with "
    "`published` figures adds a column `published_NAME` for each",
    (
        *CONDITION,
        _LEAKY,
        Column("n_patients", "The patients of the job", "count"),
        Column("n_scored", "Those whose `status` is `ok`", "count"),
        Column("n_beat_chance", "Those whose `p_adjusted` is under 0.05"),
        Column("n_seizures", "Their tested seizures", "count"),
        *AVERAGED,
        *(
            Column(f"{name}_{end}", f"The {end} end of the 95% interval of the mean `{name}`")
            for name in WITH_INTERVAL
            for end in ("low", "high")
        ),
    ),
)
LEDGER = Table(
    "seizures.csv",
    'seizure, experiment and horizon. `study.table("ledger")` reads it',
    (
        EXPERIMENT,
        SPH,
        PATIENT,
        _ONSET,
        Column("offset_s", "Its end, on the same timeline"),
        Column("lead", "Whether it starts at least `cluster_gap` after the last seizure ended", "flag"),
        Column("used", "Whether it is trained on and tested", "flag"),
        Column("reason", "Why it is not used", "name"),
        Column("preictal_min", "How much of its preictal time was recorded"),
        Column("file", "Its recording", "name"),
        Column("file_onset_s", "The onset, in seconds from the start of that file"),
    ),
)
HORIZONS = Table(
    "horizons.csv",
    "input and protocol that has several horizons",
    (
        EXPERIMENT,
        INPUT,
        PROTOCOL,
        Column("n_horizons", "The horizons that are compared", "count"),
        Column("n_patients", "The patients who have a score at any of them", "count"),
        Column("kruskal_wallis_h", "Jiang's test on the patients' accuracies"),
        Column("kruskal_wallis_p", "Its p"),
        Column("n_shared_seizures", "The seizures that every horizon tested", "count"),
        Column("paired_p", "McNemar's or Cochran's test on which of those were announced"),
    ),
)
ALARMS = Table(
    "alarms.csv",
    "alarm or detection",
    (
        *SCORE_KEY,
        Column("time", "When it was raised, in seconds on the patient's timeline"),
        Column("until", "When its warning or the detection ends"),
        Column("kind", "`true alarm`, `false alarm`, `late alarm` or `detection`", "text"),
    ),
)
OUTCOMES = Table(
    "outcomes.csv",
    "tested seizure",
    (
        *SCORE_KEY,
        _ONSET,
        Column("predicted", "Whether an alarm announced it, or it was detected", "flag"),
        Column("lead_min", "The time from that alarm to the onset"),
    ),
)
CURVES = Table(
    "curves.csv",
    "alarm threshold from 0.1 to 1",
    (
        *SCORE_KEY,
        Column("threshold", "The share of positive windows that raises an alarm"),
        _SEIZURE_SENSITIVITY,
        _TIME_IN_WARNING,
        _FALSE_ALARM_RATE,
    ),
)
FOLDS = Table(
    "folds.csv",
    "fold and tested patient",
    (
        *SCORE_KEY,
        Column("fold", "The fold's number, from 0", "count"),
        Column("status", "`ok`, or why the fold could not be fitted", "name"),
        Column("n_train", "Training windows"),
        Column("n_test", "Test windows"),
        Column("n_train_patients", "The patients that it was trained on"),
        Column("chosen_input", "The input that it used", "text"),
        Column("chosen_sph_min", "The horizon that it used"),
        Column("window_s", "That input's window"),
        Column("step_s", "That input's step"),
        Column("settings", "The grid's choice, as JSON", "text"),
        Column("chosen_by", "How that choice was made", "text"),
        Column("inner_auc", "The choice's AUC on the inner folds"),
        Column("base_rate", "The share of positives among all labelled training windows"),
        Column("threshold", "The alarm threshold"),
        Column("test_s", "The test time, as JSON pairs of seconds", "text"),
        Column("train_s", "The patient's training time, likewise", "text"),
        Column("loss_curve", "A network's training loss by epoch, as JSON", "text"),
    ),
)
IMPORTANCE = Table(
    "importance.csv",
    "channel, and each value of a channel, that a forest takes",
    (
        *SCORE_KEY,
        Column("channel", "The channel, in a row that sums over values", "name"),
        Column("value", "The value, in a row that sums over channels", "name"),
        Column("importance", "Its share of the decrease in impurity, averaged over the folds"),
    ),
)
QUALITY = Table(
    "quality.csv",
    "patient and channel",
    (
        PATIENT,
        Column("channel", "The channel", "name"),
        Column("hours", "The patient's recorded time"),
        Column("absent", "The share of windows that lack the channel"),
        Column("flat", "The share of the others in which it is flat"),
        Column("clipped", "The share in which it sits at the end of its range"),
        Column("implausible", "The share in which it swings too far for EEG"),
    ),
)
WARNINGS = Table(
    "warnings.csv",
    "warning that a model raised",
    (EXPERIMENT, Column("warning", "Its first line", "text"), Column("patients", "Whose fits raised it", "text")),
)
PREDICTIONS = Table(
    "predictions.parquet",
    "out-of-fold window. It is a folder of Parquet files",
    (
        *SCORE_KEY,
        Column("time", "The window's start, in seconds on the patient's timeline"),
        Column("state", "Its state, such as `preictal`", "text"),
        Column("label", "Its class: 0 for interictal, 1 for the target, 2 for ictal of three, −1 for none"),
        Column("fold", "The fold that tested it"),
        Column("predicted", "The class with the highest vote"),
        Column("probability", "The model's vote for class 1"),
        Column("probability_ictal", "Its vote for class 2"),
        Column("risk", "The vote for class 1, calibrated to the true prevalence"),
    ),
)
PREDICTION_FILES = Table(
    "prediction_files.csv",
    "row of `scores.csv` that has predictions",
    (*SCORE_KEY, Column("file", "The file in `predictions.parquet/` that holds them", "name")),
)

TABLES = {
    table.file.partition(".")[0]: table
    for table in (
        SCORES,
        SUMMARY,
        CONTROLS,
        LEDGER,
        HORIZONS,
        ALARMS,
        OUTCOMES,
        CURVES,
        FOLDS,
        IMPORTANCE,
        QUALITY,
        WARNINGS,
        PREDICTIONS,
        PREDICTION_FILES,
    )
}
