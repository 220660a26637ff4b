"""Fit a final model on all of its data, and describe everything that applying it needs."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from seizdask.evaluation.fitting import Candidate, CannotFit, fit_fold
from seizdask.features.base import Feature
from seizdask.features.cleaning import load_artefacts
from seizdask.models.archive import pack
from seizdask.plugins import Plugin
from seizdask.store import files
from seizdask.store.folder import StudyFolder

if TYPE_CHECKING:
    from seizdask.evaluation.search import Search


def describe_feature(feature: Feature) -> dict[str, Any]:
    settings = {name: describe_plugin(value) for name, value in vars(feature).items()}
    return settings | {"kind": type(feature).__name__.lower(), "cleaning": dataclasses.asdict(feature.cleaning)}


def describe_plugin(value: Any) -> Any:
    """A plug-in is named, never carried."""
    return {"plugin": str(value), "digest": value.digest} if isinstance(value, Plugin) else value


def save_final_model(search: Search, folder: StudyFolder) -> dict[str, Any]:
    (fold,) = search.folds().values()
    try:
        fitted = fit_fold(search.candidates(folder), fold, search.training, search.alarms)
    except CannotFit:
        return {"has_model": False}
    wanted, quality = fitted.candidate.input, search.training.quality
    patient = next(iter(search.cases.values())).patient
    personal = search.heading.protocol != "patient"
    cleanings = {term.feature.cleaning for term in wanted.terms if term.feature.cleaning.ica} if personal else set()
    description = {
        "experiment": search.heading.experiment,
        "patients": list(search.cases),
        "model": describe_plugin(search.training.model.source),
        "settings": fitted.settings,
        "channels": patient.signal.channels,
        "unused_channels": _never_seen(fitted.candidate, list(search.cases), patient.signal.channels),
        "rate_hz": patient.signal.rate_hz,
        "input": vars(wanted) | {"terms": [vars(t) | {"feature": describe_feature(t.feature)} for t in wanted.terms]},
        "artefacts": [
            {
                "cleaning": vars(cleaning),
                "found": (found := load_artefacts(folder, patient.cleanings[cleaning])) and vars(found),
            }
            for cleaning in sorted(cleanings, key=repr)
        ],
        "quality": quality and {"feature": describe_feature(quality.feature), "most_bad": quality.most_bad},
        "labels": vars(fitted.candidate.rules),
        "alarms": vars(search.alarms) | {"threshold": fitted.threshold},
        "calibration": fitted.calibration,
        "seed": search.training.seed,
    }
    files.write_bytes(folder.kept / f"{search.key}.model", pack(description, fitted.estimator))
    return {"has_model": True}


def _never_seen(candidate: Candidate, patients: list[str], channels: tuple[str, ...]) -> list[str]:
    """Channels that had no value in any window, so that new recordings need not have them."""
    seen = np.zeros(len(channels), bool)
    for patient in patients:
        values = candidate.examples(patient).values
        seen |= True if values is None else ~np.isnan(values).all((0, 2))
        if seen.all():
            break
    return [channel for channel, known in zip(channels, seen, strict=True) if not known]
