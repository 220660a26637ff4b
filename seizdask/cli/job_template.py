"""A commented job file, fitted to a corpus."""

import json

from seizdask.corpora.model import Corpus
from seizdask.corpora.tables import recordings_table, seizures_table
from seizdask.errors import counted
from seizdask.schema import BANDS_HZ
from seizdask.scoring.labels import LabelRules, Labels, histories
from seizdask.timeline import HOUR_S


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def job_template(corpus: Corpus, source: str, output: str) -> str:
    known = histories(recordings_table(corpus), seizures_table(corpus))
    labels = [Labels(history, LabelRules()) for history in known.values()]
    can_predict = any(each.used.any() and (each.spans["interictal"] & each.history.recorded).total_s for each in labels)
    hours = sum(history.recorded.total_s for history in known.values()) / HOUR_S
    top_hz = 0.45 * corpus.rate_hz
    bands = {name: [low, min(high, round(top_hz))] for name, (low, high) in BANDS_HZ.items() if low + 2 < top_hz}
    low, high = list(bands)[-2:] if len(bands) > 1 else [*bands, *bands]
    fitted = f", bands: {_quoted(bands)}" if top_hz < BANDS_HZ["gamma"][1] else ""
    mains = corpus.mains_hz if corpus.mains_hz and corpus.mains_hz < top_hz else None
    protocols = ["shuffled", "seizure", "chronological", *["patient"] * (len(set(corpus.person.values())) > 1)]
    if can_predict:
        features = f"  pac: {{window: 30s, step: 15s{fitted}}}\n  spectral: {{window: 30s, step: 15s{fitted}}}"
        experiment = f"""\
  - name: prediction
    task: prediction
    model: forest           # or logistic, cnn, gcn-gru, spike-rate, module:object, or a list
    inputs: [pac/{low}-{high}, spectral/{high}]   # each is scored on its own; pac/* is every pair
    sph: [5min]             # more horizons cost no more features
    labels: {{preictal: 30min, postictal: 30min, interictal_gap: 1h, cluster_gap: 30min, min_preictal: 10min}}
    controls: [time-of-day, elapsed-time, since-seizure]   # what can be had without the signal"""
    else:
        features = f"  spectral: {{window: 5s, step: 5s{fitted}}}"
        experiment = """\
  # No patient has both preictal and interictal time, so this detects seizures instead of predicting them.
  - name: detection
    task: detection
    model: forest
    inputs: [power]
    controls: [time-of-day, elapsed-time, since-seizure]"""
    size = f"{counted(len(corpus.patients), 'patient')}, {hours:,.1f} h and {counted(len(corpus.seizures), 'seizure')}"
    return f"""\
# A seizdask job for {size}.
# `seizdask plan` shows what it would cost, and `seizdask run` runs it. docs/job.md has every key.
corpus:
  source: {_quoted(source)}
  format: {corpus.format}
  # patients: {_quoted(corpus.patients[:3])}   # default: all
  # channels: {_quoted(corpus.channels[:40])}
  # rate: {corpus.rate_hz}
  # same_person: [[a, b]]   # folders of one person, never split by a `patient` fold
  # seizure_notes: {{start: "seizure (start|onset)", end: "seizure end"}}   # for seizures noted inside the EDFs

output: {_quoted(output)}   # paths count from this file

# `notch` is the mains frequency. Add `ica: true` to remove eye and muscle components.
{"" if mains else "# "}preprocess: {{notch: {mains or 50}}}

features:
{features}

experiments:
{experiment}
    # `shuffled` is what most papers do. It is leaky, and is here only to show by how much.
    # The verdict on whether a method predicts needs `chronological`, and five people.
    protocols: [{", ".join(protocols)}]

cluster: {{kind: local}}   # sized from this machine's cores and memory
"""
