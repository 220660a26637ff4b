"""A corpus as plain tables."""

import math
from collections.abc import Iterable

import pandas as pd

from seizdask.corpora.channels import montage_of
from seizdask.corpora.model import Corpus, Note
from seizdask.corpora.seizure_checks import STILL_ON_TIMELINE
from seizdask.corpora.table_times import seconds_of_day
from seizdask.timeline import HOUR_S


def recordings_table(corpus: Corpus) -> pd.DataFrame:
    """A row for each continuous stretch, which is a row for each file unless the file pauses."""
    rows = []
    for recording in corpus.recordings:
        header, montage = recording.header, montage_of(recording.header.signals)
        start = header.date or header.time_of_day
        rows += [
            {
                "patient": recording.patient,
                "person": corpus.person[recording.patient],
                "file": recording.file,
                "start_s": recording.start_s + stretch.offset_s,
                "duration_s": stretch.duration_s,
                "file_offset_s": stretch.offset_s,
                "file_start": start.isoformat() if start else "",
                "time_of_day_s": (seconds_of_day(header.time_of_day) if header.time_of_day else math.nan)
                + stretch.offset_s,
                "absent_channels": " ".join(name for name in corpus.channels if not montage.terms(name)),
            }
            for stretch in header.stretches
        ]
    return pd.DataFrame(rows)


def seizures_table(corpus: Corpus) -> pd.DataFrame:
    """`onset_s` and `offset_s` are on the patient's timeline, and NaN for a seizure that has no place on it."""
    starts = {recording.file: recording.start_s for recording in corpus.recordings}
    rows = []
    for s in corpus.seizures:
        start_s = starts[s.file] if s.problem in STILL_ON_TIMELINE else math.nan
        rows.append((s.patient, s.file, start_s + s.onset_s, start_s + s.offset_s, s.onset_s, s.offset_s, s.problem))
    times = ["onset_s", "offset_s", "file_onset_s", "file_offset_s"]
    table = pd.DataFrame(rows, columns=["patient", "file", *times, "problem"])
    return table.astype(dict.fromkeys(times, float) | dict.fromkeys(["patient", "file", "problem"], "str"))


def patients_table(recordings: pd.DataFrame, seizures: pd.DataFrame) -> pd.DataFrame:
    own = recordings.groupby("patient", sort=False)
    table = pd.DataFrame({"files": own.file.nunique(), "hours": own.duration_s.sum() / HOUR_S})
    return table.assign(seizures=seizures.patient.value_counts().reindex(table.index, fill_value=0))


def notes_table(notes: Iterable[Note]) -> pd.DataFrame:
    rows = [(note.subject, note.text, note.failure) for note in notes]
    return pd.DataFrame(rows, columns=["subject", "text", "failure"]).astype({"failure": bool})
