"""Say in words what changed since the last run. Keys, not this, decide what is computed."""

from typing import Any

from seizdask.errors import counted, listing
from seizdask.keys import key_of
from seizdask.pipeline.blueprint import Blueprint

Facts = dict[str, Any]
FACTS_FILE = "facts.json"


def facts_of(blueprint: Blueprint) -> Facts:
    corpus, job = blueprint.corpus, blueprint.job
    return {
        "space": key_of(corpus.channels, corpus.rate_hz),
        "files": {r.file: r.fingerprint for r in corpus.recordings},
        "starts": {r.file: r.start_s for r in corpus.recordings},
        "seizures": {patient: key_of(h.onsets, h.offsets) for patient, h in blueprint.histories.items()},
        "features": {name: key_of(feature) for name, feature in job.features.items()},
        "experiments": {
            entry["name"]: key_of(entry, e.training)
            for entry, e in zip(job.resolved["experiments"], job.experiments, strict=True)
        },
    }


def _differences(before: Facts, now: Facts, kind: str) -> tuple[list[str], list[str], list[str]]:
    """New, changed and gone."""
    old, new = before[kind], now[kind]
    return (
        [k for k in new if k not in old],
        [k for k in new if old.get(k, new[k]) != new[k]],
        [k for k in old if k not in new],
    )


def reasons(before: Facts | None, now: Facts) -> dict[str, list[str]]:
    """By stage."""
    if not before:
        return {stage: ["no run has finished yet"] for stage in ("convert", "features", "experiments")}
    kinds = zip(("new", "changed", "removed"), _differences(before, now, "files"), strict=True)
    signal = [f"{counted(len(names), f'{kind} file')} ({listing(names, 3)})" for kind, names in kinds if names]
    if moved := _differences(before, now, "starts")[1]:
        signal.append(f"{counted(len(moved), 'file')} moved on the timeline")
    if before["space"] != now["space"]:
        signal.append("the channels or the rate changed")

    def settings(kind: str) -> list[str]:
        verdicts = zip(
            ("is new", "has other settings or code", "is no longer in the job"),
            _differences(before, now, kind),
            strict=True,
        )
        return [f"{name} {verdict}" for verdict, names in verdicts for name in names]

    features = ["the signal changed"] * bool(signal) + settings("features")
    relabelled = _differences(before, now, "seizures")[1]
    labels = [f"the seizures of {listing(relabelled, 3)} changed"] * bool(relabelled)
    return {
        "convert": signal,
        "features": features,
        "experiments": ["features changed"] * bool(features) + labels + settings("experiments"),
    }
