"""Fit a final model on all of its data, and describe everything that applying it needs."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from seizdask.evaluation.search import Search, warnings_kept
from seizdask.evaluation.settings import Input
from seizdask.features.base import Feature
from seizdask.features.cleaning import load_artefacts
from seizdask.models.archive import pack
from seizdask.plugins import Plugin
from seizdask.store import files
from seizdask.store.folder import StudyFolder
from seizdask.store.workspace import Workspace

if TYPE_CHECKING:
    from seizdask.evaluation.fitting import Candidate, Fitted


@dataclass(frozen=True)
class FinalFit:
    search: Search

    def is_done(self, folder: StudyFolder) -> bool:
        return all((folder.kept / f"{self.search.key}.{suffix}").exists() for suffix in ("model", "json"))

    def run(self, workspace: Workspace) -> None:
        from seizdask.evaluation.fitting import CannotFit, fit_fold

        search, warned, digest = self.search, list[str](), None
        fold = search.protocol.final_fold(search.splitting)
        with warnings_kept(warned), contextlib.suppress(CannotFit):
            fitted = fit_fold(search.candidates(workspace), fold, search.training, search.alarms)
            packed = pack(_describe(search, fitted, workspace.folder), fitted.estimator)
            workspace.write(workspace.folder.kept / f"{search.key}.model", packed)
            digest = files.digest(packed)
        workspace.keep(search.key, {"warnings": warned, "digest": digest})


def _describe(search: Search, fitted: Fitted, folder: StudyFolder) -> dict[str, Any]:
    wanted, quality = fitted.candidate.input, search.training.quality
    patient = next(iter(search.cases.values())).patient
    cleanings = {term.feature.cleaning for term in wanted.terms if term.feature.cleaning.ica}
    return {
        "experiment": search.condition.experiment,
        "patients": list(search.cases),
        "model": _describe_plugin(fitted.model.source),
        "settings": fitted.settings,
        "channels": patient.signal.channels,
        "unused_channels": _never_seen(fitted.candidate, list(search.cases), patient.signal.channels),
        "rate_hz": patient.signal.rate_hz,
        "input": _describe_input(wanted),
        "artefacts": [
            {
                "cleaning": cleaning.settings(),
                "found": (found := load_artefacts(folder, patient.cleanings[cleaning])) and vars(found),
            }
            for cleaning in sorted(cleanings, key=repr)
            if not search.protocol.pooled
        ],
        "quality": quality and {"feature": _describe_feature(quality.feature), "most_bad": quality.most_bad},
        "labels": fitted.candidate.rules.settings(),
        "alarms": search.alarms.settings() | {"threshold": fitted.threshold},
        "calibration": fitted.calibration,
        "seed": search.training.seed,
    }


def _describe_input(wanted: Input) -> dict[str, Any]:
    terms = [
        {
            "store": term.store,
            "feature": _describe_feature(term.feature),
            "variable": term.variable,
            "selection": term.selection,
            "relative": term.relative,
        }
        for term in wanted.terms
    ]
    return {"name": wanted.name, "terms": terms, "window_s": wanted.window_s, "step_s": wanted.step_s}


def _describe_feature(feature: Feature) -> dict[str, Any]:
    settings = {name: _describe_plugin(value) for name, value in feature.settings().items()}
    return settings | {"kind": feature.kind, "cleaning": feature.cleaning.settings()}


def _describe_plugin(value: Any) -> Any:
    """A plug-in is named, never carried."""
    return {"plugin": str(value), "digest": value.digest} if isinstance(value, Plugin) else value


def _never_seen(candidate: Candidate, patients: list[str], channels: tuple[str, ...]) -> list[str]:
    """Channels that had no value in any window, so that new recordings need not have them."""
    seen = np.zeros(len(channels), bool)
    for patient in patients:
        values = candidate.examples(patient).values
        seen |= True if values is None else ~np.isnan(values).all((0, 2))
        if seen.all():
            break
    return [channel for channel, known in zip(channels, seen, strict=True) if not known]
