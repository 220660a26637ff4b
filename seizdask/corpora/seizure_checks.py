"""Hold every listed seizure against its recording. None is dropped without a word."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

from seizdask.corpora.model import Note, Recording, Seizure
from seizdask.errors import counted, listing

NOT_IN_SOURCE = "its file is not in the source"
UNREADABLE = "its file cannot be read"
CUT_OFF = "its file ends before it"
IN_A_PAUSE = "it falls in a pause of its file"
# These seizures have no signal, but their time is known, so the time around them is not interictal.
STILL_ON_TIMELINE = ("", CUT_OFF, IN_A_PAUSE)
_USUAL_DURATION_S = 60.0


def check_seizures(
    listed: list[Seizure], recordings: Mapping[str, Recording], files: Mapping[str, str], notes: list[Note]
) -> list[Seizure]:
    """The seizures in order, merged where they overlap, each with its `problem` if it has one."""
    durations = defaultdict(list)
    for seizure in listed:
        if seizure.offset_s > seizure.onset_s:
            durations[seizure.patient].append(seizure.offset_s - seizure.onset_s)
    checked: list[Seizure] = []
    for seizure in sorted(listed, key=lambda s: (s.file, s.onset_s)):
        if math.isnan(seizure.offset_s) and seizure.file in recordings:
            usual_s = median(durations[seizure.patient] or [_USUAL_DURATION_S])
            seizure = replace(seizure, offset_s=seizure.onset_s + usual_s)
            notes.append(Note(seizure.place, f"{_name(seizure)} has no end; taken to last {usual_s:g} s."))
        seizure = _against_recording(seizure, recordings.get(seizure.file), files, notes)
        last = checked[-1] if checked else None
        if (
            last
            and last.file == seizure.file
            and not (last.problem or seizure.problem)
            and seizure.onset_s < last.offset_s
        ):
            checked[-1] = replace(last, offset_s=max(last.offset_s, seizure.offset_s))
            notes.append(Note(seizure.place, f"{_name(seizure)} overlaps the one before; they count as one."))
        else:
            checked.append(seizure)
    absent = defaultdict(list)
    for seizure in checked:
        if seizure.problem == NOT_IN_SOURCE:
            absent[seizure.patient].append(seizure.file)
    for patient, names in absent.items():
        text = (
            f"{counted(len(names), 'seizure')} in files that the source lacks: {listing(dict.fromkeys(names), 4)}. "
            "Time near them may be labelled interictal until those are downloaded."
        )
        notes.append(Note(patient, text))
    return checked


def _name(seizure: Seizure) -> str:
    return f"the seizure at {seizure.onset_s:g} s of {seizure.file}"


def _against_recording(
    seizure: Seizure, recording: Recording | None, files: Mapping[str, str], notes: list[Note]
) -> Seizure:
    def lost(problem: str, failure: bool) -> Seizure:
        notes.append(
            Note(seizure.place, f"{_name(seizure)} is lost: {problem.rstrip('.')}{'.' * (problem[-1] != '?')}", failure)
        )
        return replace(seizure, problem=problem)

    if seizure.problem:
        return lost(seizure.problem, True)
    if recording is None:
        return lost(UNREADABLE, False) if seizure.file in files else replace(seizure, problem=NOT_IN_SOURCE)
    span_s = recording.header.span_s
    if not seizure.offset_s > seizure.onset_s:
        return lost(f"it ends at {seizure.offset_s:g} s, not after it starts. Correct its times.", True)
    if span_s <= seizure.onset_s < recording.header.claimed_s:
        return lost(CUT_OFF, False)
    if not 0 <= seizure.onset_s < span_s:
        return lost(f"it lies outside the file's {span_s:g} s. Give seconds from the start of the file.", True)
    if not recording.recorded.touch(recording.start_s + seizure.onset_s, recording.start_s + seizure.offset_s):
        return lost(IN_A_PAUSE, False)
    if seizure.offset_s > span_s:
        notes.append(Note(seizure.place, f"{_name(seizure)} runs {seizure.offset_s - span_s:g} s past the file's end."))
    return seizure
