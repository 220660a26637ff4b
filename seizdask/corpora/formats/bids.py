"""BIDS EEG and iEEG, standard or in SzCORE's dialect."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path, PurePosixPath

from seizdask.corpora.details import details_of
from seizdask.corpora.formats.base import Format
from seizdask.corpora.marks import seizures_from_marks
from seizdask.corpora.model import CorpusOptions, Details, Note, Recording, Seizure, SeizurePatterns, SignalFile
from seizdask.corpora.tree import Tree
from seizdask.errors import SeizdaskError, UnreadableFile, listing
from seizdask.text import Numbers, read_table

_SIGNAL = re.compile(
    r"(?P<stem>(?P<subject>sub-[^_]+).*)_i?eeg\.(edf|bdf|vhdr|set|fif|fif\.gz|gdf|cnt|mff|mefd|nwb|lay|eeg)", re.I
)
_NOT_RAW = {"derivatives", "sourcedata", "code", "stimuli"}
_BRAIN = {"EEG", "ECOG", "SEEG", "DBS", "", "N/A"}
_SPELLINGS = {name.lower(): name for name in ("eventType", "dateTime", "recordingDuration")}  # SzCORE's
_NOT_OF_THE_SEIZURE = {"onset", "duration", "sample", "dateTime", "recordingDuration"}
_LABEL_COLUMNS = ("eventType", "trial_type", "event_type", "value")
_SEIZURE = SeizurePatterns(
    start=r"^(sz|seiz|seizure|ictal)\d*($|[_ -](?!free))", end=r"^(sz|seiz|seizure|ictal)\d*[_ -](offset|end|stop)"
)


def _rows(path: Path, first_column: str) -> list[tuple[int, dict[str, str]]]:
    table = read_table(path, lambda cells: first_column in map(str.lower, cells), f"a column `{first_column}`")
    names = [_SPELLINGS.get(name.lower(), name.lower()) for name in table.header]
    return [(number, dict(zip(names, cells + [""] * len(names), strict=False))) for number, cells in table.rows]


def _date(text: str, place: str) -> datetime | None:
    if text.lower() in {"", "n/a"}:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UnreadableFile(f"{place} gives its start as {text!r}. Write it as 2024-01-31T13:45:00.") from None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


class Bids(Format):
    name = "bids"
    expects = "sub-*/[ses-*/]eeg/sub-*_eeg.* or *_ieeg.*"
    same_person = (("sub-chb01", "sub-chb21"),)

    def __init__(self, tree: Tree, options: CorpusOptions) -> None:
        super().__init__(tree, options)
        self._scans = cache(self._read_scans)

    def landmarks(self) -> list[PurePosixPath]:
        return [PurePosixPath(file) for file in self.files()]

    def files(self) -> dict[str, str]:
        chosen: dict[tuple[PurePosixPath, str], tuple[str, str]] = {}
        # BrainVision's samples are in an .eeg file beside the .vhdr; Nihon Kohden's .eeg stands alone.
        for file in sorted(self.tree.files, key=lambda file: file.suffix.lower() == ".eeg"):
            if (found := _SIGNAL.fullmatch(file.name)) and not _NOT_RAW.intersection(file.parts):
                chosen.setdefault((file.parent, found["stem"]), (str(file), found["subject"]))
        roots = {re.split(r"(^|/)sub-", file)[0] for file, _ in chosen.values() if re.search(r"(^|/)sub-[^/]*/", file)}
        if len(roots) > 1:
            raise SeizdaskError(
                f"{self.tree.root} holds several BIDS data sets. Point at one of: {listing(sorted(roots))}."
            )
        return dict(chosen.values())

    def _beside(self, file: str, ending: str) -> Path:
        path = self.tree.root / file
        return path.with_name(f"{path.name.rpartition('_')[0]}_{ending}")

    def open(self, patient: str, file: str) -> Recording:
        recording = super().open(patient, file)
        self._marks(file)  # a recording whose events cannot be read must not pass as free of seizures
        header = self._without_other_signals(recording.header, self._beside(file, "channels.tsv"))
        if start := self._start(file):
            header = replace(header, date=start, time_of_day=start.time())
        return replace(recording, header=header)

    @staticmethod
    def _without_other_signals(header: SignalFile, channels: Path) -> SignalFile:
        rows = [row for _, row in _rows(channels, "name")] if channels.exists() else []
        bad = [row["name"] for row in rows if row.get("status", "").lower() == "bad"]
        unwanted = {name.upper() for name in bad}
        unwanted |= {row["name"].upper() for row in rows if row.get("type", "").upper() not in _BRAIN}
        signals = tuple(replace(s, is_voltage=False) if s.label.upper() in unwanted else s for s in header.signals)
        remarks = (f"marked bad in channels.tsv, and not read: {listing(bad)}.",) if bad else ()
        return replace(header, signals=signals, remarks=header.remarks + remarks)

    def _start(self, file: str) -> datetime | None:
        path, events = self.tree.root / file, self._beside(file, "events.tsv")
        if start := self._scans(path.parent.parent).get(path.name):
            return _date(start, "scans.tsv")
        rows = _rows(events, "onset") if events.exists() else []
        return _date(rows[0][1].get("dateTime", ""), events.name) if rows else None

    @staticmethod
    def _read_scans(folder: Path) -> dict[str, str]:
        tables = [*folder.parent.glob("sub-*_scans.tsv"), *folder.glob("sub-*_scans.tsv")]
        rows = [row for table in tables for _, row in _rows(table, "filename")]
        known = [row for row in rows if row.get("acq_time", "n/a").lower() != "n/a"]
        return {re.split(r"[\\/]", row["filename"])[-1]: row["acq_time"] for row in known}

    def _marks(self, file: str) -> list[tuple[float, float, str, Details]]:
        events = self._beside(file, "events.tsv")
        if not (events.exists() or events.is_symlink()):
            return []
        rows, marks = _rows(events, "onset"), []
        numbers = Numbers((row.get(name, "") for _, row in rows for name in ("onset", "duration")), "\t")
        for number, row in rows:
            if not set(_LABEL_COLUMNS) & set(row):
                raise UnreadableFile(f"{events.name} does not say what its events are. Add a column trial_type.")
            label = next((row[name] for name in _LABEL_COLUMNS if row.get(name, "") not in {"", "n/a"}), "")
            unknown = row.get("duration", "").lower() in {"", "n/a"}
            try:
                times = numbers.read(row["onset"]), math.nan if unknown else numbers.read(row["duration"])
                marks.append(
                    (*times, label, details_of(pair for pair in row.items() if pair[0] not in _NOT_OF_THE_SEIZURE))
                )
            except ValueError as error:
                if re.search((self.options.seizure_notes or _SEIZURE).start, label, re.I):
                    raise UnreadableFile(f"{events.name}, row {number}: {error}. Give seconds.") from None
        return marks

    def seizures(self, recordings: dict[str, Recording], patients: list[str]) -> Iterator[Seizure | Note]:
        files = self.files()
        annotated = {self._beside(file, "events.tsv"): file for file in files}
        for events in self.tree.ending("_events.tsv"):
            patient = events.name.partition("_")[0]
            if patient not in patients or _NOT_RAW.intersection(events.parts):
                continue
            file = annotated.get(self.tree.root / events, str(events).replace("_events.tsv", "_eeg.edf"))
            try:
                marks = self._marks(file)
            except SeizdaskError:
                continue  # its recording, if there is one, has been reported as unreadable
            patterns = self.options.seizure_notes or _SEIZURE
            details = {onset: own for onset, _, label, own in marks if re.search(patterns.start, label, re.I)}
            for found in seizures_from_marks(patient, file, (mark[:3] for mark in marks), patterns, str(events)):
                yield replace(found, details=details.get(found.onset_s, ())) if isinstance(found, Seizure) else found
