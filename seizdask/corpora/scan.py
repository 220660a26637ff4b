"""Read a source's headers and annotations into a Corpus."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from seizdask.corpora import channel_space, clock
from seizdask.corpora.formats import choose_format
from seizdask.corpora.formats.base import EDF_ENDINGS, Format
from seizdask.corpora.model import Corpus, CorpusOptions, Note, Recording, Seizure
from seizdask.corpora.seizure_checks import check_seizures
from seizdask.corpora.tree import fingerprint, list_tree
from seizdask.errors import SeizdaskError, listing, suggestion
from seizdask.store.paths import is_remote
from seizdask.text import folded

SIMULATED_MARK = "SIMULATED.txt"
_REQUESTS_AT_ONCE = 16


def scan(source: Path, options: CorpusOptions) -> Corpus:
    tree = list_tree(source)
    reader = choose_format(tree, options)
    files, notes = reader.files(), tree.notes
    everyone = sorted(set(files.values()), key=clock.natural_key)
    wanted = {_patient(name, everyone, "corpus.patients") for name in options.patients or everyone}
    patients = [patient for patient in everyone if patient in wanted]
    if strays := [file for file in tree.ending(*EDF_ENDINGS) if str(file) not in files]:
        notes.append(Note("", f"not part of a {reader.name} corpus, and not read: {listing(strays, 3)}."))

    recordings = _open_all(reader, {file: patient for file, patient in files.items() if patient in wanted}, notes)
    listed: list[Seizure] = []
    for found in reader.seizures(recordings, patients):
        if isinstance(found, Note):
            notes.append(found)
        elif found.patient in wanted or (found.patient not in everyone and not options.patients):
            listed.append(found)
        elif found.patient not in everyone:
            notes.append(Note(found.place, f"{found.problem} It is taken to be of a patient who was not chosen."))

    by_patient: dict[str, list[Recording]] = {patient: [] for patient in patients}
    for recording in recordings.values():
        by_patient[recording.patient].append(recording)
    originals: dict[str, str] = {}
    for patient, own in by_patient.items():
        originals |= _drop_copies(own, notes)
        if own:
            notes += clock.place(patient, own, reader.clock if options.clock == "auto" else options.clock)
    placed = [recording for own in by_patient.values() for recording in own]
    listed = [replace(seizure, file=originals.get(seizure.file, seizure.file)) for seizure in listed]
    seizures = check_seizures(listed, recordings, files, notes)
    seizures.sort(
        key=lambda s: (clock.natural_key(s.patient), recordings[s.file].start_s if s.file in recordings else -1)
    )

    simulated = bool(tree.ending(SIMULATED_MARK.lower())) or (source.resolve().parent / SIMULATED_MARK).exists()
    layouts = channel_space.by_layout(placed)
    channels = channel_space.choose_channels(layouts, options.channels, () if simulated else reader.channels)
    rate_hz = channel_space.choose_rate(layouts, channels, options.rate_hz)
    notes += channel_space.channel_notes(layouts, channels, rate_hz)
    person = _people(everyone, files, reader.same_person, options.same_person)
    notes += [Note(p, f"the same person as {person[p]}.") for p in patients if person[p] != p and person[p] in wanted]
    return Corpus(
        source=source,
        format=reader.name,
        patients=patients,
        person={patient: person[patient] for patient in patients},
        recordings=placed,
        seizures=seizures,
        channels=channels,
        rate_hz=rate_hz,
        notes=list(dict.fromkeys(notes)),
        mains_hz=reader.mains_hz,
        simulated=simulated,
    )


def _open_all(reader: Format, files: dict[str, str], notes: list[Note]) -> dict[str, Recording]:
    def opened(file: str) -> Recording | Note:
        try:
            recording = reader.open(files[file], file)
            return replace(recording, fingerprint=fingerprint(recording.header.paths))
        except SeizdaskError as error:
            return Note(file, str(error), failure=True)
        except OSError as error:
            return Note(
                file,
                f"it cannot be read: {error.strerror or type(error).__name__}. Check its permissions.",
                failure=True,
            )

    recordings = {}
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        for found in (pool.map if is_remote(reader.tree.root) else map)(opened, files):
            if isinstance(found, Note):
                notes.append(found)
            else:
                recordings[found.file] = found
                notes += [Note(found.file, remark) for remark in found.header.remarks]
    if not recordings:
        failures = [f"  {note}" for note in notes if note.failure]
        raise SeizdaskError("\n".join([f"No recording in {reader.tree.root} can be read:", *failures[:10]]))
    return recordings


def _drop_copies(recordings: list[Recording], notes: list[Note]) -> dict[str, str]:
    """Leave out a file that repeats another's bytes and date; it would be on both sides of a fold."""
    copies, dropped = clock.copies([r for r in recordings if not r.block]), {}
    for file, original in copies.items():
        if clock.is_placeholder(original):
            notes.append(Note(file, f"it equals {original.file} byte for byte. If it is a copy, remove it."))
        else:
            notes.append(Note(file, f"it is a copy of {original.file}, and is left out."))
            dropped[file] = original.file
    recordings[:] = [recording for recording in recordings if recording.file not in dropped]
    return dropped


def _patient(name: str, everyone: Sequence[str], key: str) -> str:
    if name in everyone:
        return name
    matching = [
        patient for patient in everyone if folded(name) in {folded(patient), folded(patient).removeprefix("sub-")}
    ]
    if len(matching) != 1:
        raise SeizdaskError(f"{key}: the source has no patient {name!r}. {suggestion(name, everyone)}")
    return matching[0]


def _people(
    everyone: list[str], files: dict[str, str], known: Iterable[Sequence[str]], declared: Iterable[Sequence[str]]
) -> dict[str, str]:
    """Each patient's person, named after the first patient of their group."""
    groups = [[name for name in group if name in everyone] for group in known]
    groups += [[files.get(name) or _patient(name, everyone, "corpus.same_person") for name in g] for g in declared]
    person = {patient: patient for patient in everyone}
    for group in filter(None, groups):
        merged = {person[patient] for patient in group}
        first = min(merged, key=clock.natural_key)
        person = {patient: first if who in merged else who for patient, who in person.items()}
    return person
