"""A job held against its source's headers. Nothing here writes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from seizdask.corpora.scan import scan
from seizdask.corpora.tables import recordings_table, seizures_table
from seizdask.errors import PartsFailed
from seizdask.features.conversion import Shard, corpus_layout, shards_of
from seizdask.features.stored import feature_layout
from seizdask.job.feature_settings import check_feature
from seizdask.job.load import Job
from seizdask.progress import progress
from seizdask.schema import EEG
from seizdask.scoring.labels import histories
from seizdask.store.arrays import open_array
from seizdask.store.folder import CORPUS, StudyFolder, feature_store
from seizdask.store.state import StudyState


class Survey:
    """Refuses a job that does not fit its source."""

    def __init__(self, job: Job) -> None:
        self.job, self.folder = job, StudyFolder(job.output, job.name)
        self.folder.check_usable()
        self.corpus = scan(job.source, job.corpus)
        for name, feature in job.features.items():
            check_feature(name, feature, len(self.corpus.channels), self.corpus.rate_hz, job.document)
        self.recordings = recordings_table(self.corpus)
        self.seizures = seizures_table(self.corpus)
        self.histories = histories(self.recordings, self.seizures)
        self.stored_features = {name: feature for name, feature in job.features.items() if feature.stored}
        self.layouts = {CORPUS: corpus_layout(self.corpus)}
        for name, feature in self.stored_features.items():
            self.layouts[feature_store(name)] = feature_layout(feature, self.layouts[CORPUS])

    def recognise_files(self, state: StudyState) -> StudyState:
        """Give each file the fingerprint that it was converted under, if only its modification time has changed.

        That is looked for once, as a study leaves format 1: one that comes out of an archive has lost those times.
        """
        recordings, same = self.corpus.recordings, dict(state.catalog.same_files)
        now = {recording.file: f"{recording.file}:{recording.fingerprint}" for recording in recordings}
        doubted = {r.file for r in recordings if state.format_1_files.get(r.file, r.fingerprint) != r.fingerprint}
        if doubted:
            actual = [recording.fingerprint for recording in recordings]
            for recording in recordings:
                recording.fingerprint = state.format_1_files.get(recording.file, recording.fingerprint)
            same |= {now[file]: state.format_1_files[file] for file in sorted(self._as_stored(doubted, state))}
            for recording, fingerprint in zip(recordings, actual, strict=True):
                recording.fingerprint = fingerprint
        for recording in recordings:
            recording.fingerprint = same.get(now[recording.file], recording.fingerprint)
        return replace(state, catalog=replace(state.catalog, same_files=same), format_1_files={})

    def _as_stored(self, files: set[str], state: StudyState) -> set[str]:
        """Those of the files whose every sample is the one in the store."""
        stored, same = state.claims[None].stores[CORPUS].units, set(files)
        shards = [
            (patient, position, shard)
            for patient, own in shards_of(self.corpus, self.layouts[CORPUS]).items()
            for position, shard in own.items()
            if any(recording.file in files for recording in shard.recordings)
        ]
        with progress("Comparing files whose time has changed with the stored signal", len(shards)) as advance:
            for patient, position, shard in shards:
                is_converted = stored.get(patient, {}).get(position) == shard.key
                if not (is_converted and self._equals_stored(shard, state.catalog.patients.index(patient))):
                    same -= {recording.file for recording in shard.recordings}
                advance(1)
        return same

    def _equals_stored(self, shard: Shard, row: int) -> bool:
        try:
            samples = shard.read()[0]
        except PartsFailed:
            return False
        stored = open_array(self.folder.root / CORPUS / EEG.name)[row, :, shard.start : shard.stop]
        inside, beyond = np.split(samples, [stored.shape[1]], axis=1)
        return np.array_equal(inside, stored, equal_nan=True) and bool(np.isnan(beyond).all())
