"""A user's own data: `PATIENT/*.edf` or `.bdf`, with a table of seizures or notes inside the files."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePosixPath

from seizdask.corpora.formats.base import EDF_ENDINGS, Format
from seizdask.corpora.marks import MENTIONS_SEIZURE, seizures_from_marks
from seizdask.corpora.model import Note, Recording, Seizure
from seizdask.corpora.seizure_table import FileIndex, SeizureTable, tables_in
from seizdask.errors import SeizdaskError, listing


class OwnData(Format):
    name = "edf"
    expects = "PATIENT/*.edf or *.bdf"

    @cached_property
    def _tables(self) -> list[SeizureTable]:
        return [SeizureTable(self.tree.root, table) for table in tables_in(self.tree)]

    def landmarks(self) -> list[PurePosixPath]:
        return tables_in(self.tree)

    def files(self) -> dict[str, str]:
        files = self.tree.ending(*EDF_ENDINGS)
        self._refuse_wrong_root(files)
        loose = self._patients_of_loose([str(file) for file in files if len(file.parts) == 1])
        return {str(file): loose.get(str(file)) or file.parts[0] for file in files}

    def _refuse_wrong_root(self, files: list[PurePosixPath]) -> None:
        root, tables = self.tree.root.resolve(), tables_in(self.tree)
        if files and not tables and not self.options.seizure_notes:
            for above in root.parents[:2]:
                if any((above / name).is_file() for name in ("seizures.csv", "seizures.xlsx")):
                    raise SeizdaskError(
                        f"corpus.source: the table of seizures is in {above}. Point there, and choose this "
                        f"patient with `patients: [{root.relative_to(above).parts[0]}]`."
                    )
        for table in tables:
            below = [file.relative_to(table.parent) for file in files if file.is_relative_to(table.parent)]
            is_a_patients_own = len(table.parts) == 2 and (len(tables) > 1 or any(len(f.parts) == 1 for f in below))
            if len(table.parts) > 1 and below and not is_a_patients_own:
                raise SeizdaskError(f"corpus.source: the corpus seems to start at {root / table.parent}. Point there.")

    def _patients_of_loose(self, loose: list[str]) -> dict[str, str]:
        """Files directly in the source are one patient, unless the table has a column that says otherwise."""
        index, stated = FileIndex({file: file for file in loose}), {}
        for table in self._tables if loose else ():
            for row in table.rows:
                if row.cells.get("patient") and len(found := table.files_of(row, index)) == 1:
                    stated[found[0]] = row.cells["patient"]
        patients = set(stated.values())
        if len(patients) > 1 and (unclaimed := [file for file in loose if file not in stated]):
            raise SeizdaskError(
                f"{self.tree.root}: no patient is known for {listing(unclaimed)}. Give each a row without times in "
                "the table of seizures, or put each patient's files in a folder."
            )
        everyone = patients.pop() if patients else self.tree.root.resolve().name
        return {file: stated.get(file, everyone) for file in loose}

    def _written_names(self, files: dict[str, str]) -> dict[str, str]:
        return {file: file for file in files}

    def seizures(self, recordings: dict[str, Recording], patients: list[str]) -> Iterator[Seizure | Note]:
        files = self.files()
        loose = {patient for file, patient in files.items() if "/" not in file}
        if len(loose) == 1 and sum("/" not in file for file in files) > 1:
            text = "the files directly in the source are taken as this one patient. Give each person a folder."
            yield Note(loose.pop(), text)
        index = FileIndex(self._written_names(files))
        headers = {f: r.header for f, r in recordings.items()}
        for table in self._tables:
            yield from table.seizures(index, files, headers)
        if patterns := self.options.seizure_notes:
            for file, recording in recordings.items():
                yield from seizures_from_marks(recording.patient, file, recording.header.annotations(), patterns, file)
        elif not self._tables:
            yield self._no_seizures(recordings)

    def _no_seizures(self, recordings: dict[str, Recording]) -> Note:
        text = "no seizures are known: the source has no seizures.csv with the columns file, onset and offset."
        if others := self.tree.ending(".csv", ".xlsx", ".tsv"):
            text += f" If it is one of {listing(others, 3)}, rename that."
        for file, recording in recordings.items():
            if any(MENTIONS_SEIZURE.search(note) for _, _, note in recording.header.annotations()):
                return Note("", f"{text} Notes in {file} mention seizures: to use them, set corpus.seizure_notes.")
        return Note("", text)
