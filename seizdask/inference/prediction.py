"""Apply a saved model to new recordings, by the same code that made the study's own predictions."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizdask.corpora import channel_space, clock
from seizdask.corpora.channels import montage_of
from seizdask.corpora.formats.base import open_signal_file
from seizdask.corpora.model import Recording
from seizdask.corpora.signal import read_into
from seizdask.dsp.ica import Artefacts
from seizdask.errors import SeizdaskError, listing
from seizdask.evaluation.examples import examples_from
from seizdask.evaluation.fitting import predict, risk
from seizdask.evaluation.settings import Input, QualityRule, Term
from seizdask.features.base import Cleaning, Feature
from seizdask.features.builtin import FEATURES
from seizdask.features.cleaning import artefacts_from, fit_on, fitting_time
from seizdask.features.conversion import quantise
from seizdask.features.custom import Custom
from seizdask.features.sources import LiveMaps
from seizdask.models import archive
from seizdask.models.model import Model
from seizdask.plugins import Plugin
from seizdask.scoring.alarms import AlarmRule, Forecast
from seizdask.scoring.events import detections
from seizdask.scoring.folds import ALWAYS
from seizdask.scoring.labels import History, LabelRules, Labels
from seizdask.timeline import Spans

log = logging.getLogger("seizdask")


@dataclass(frozen=True)
class SavedModel:
    estimator: Any
    model: Model
    input: Input
    quality: QualityRule | None
    channels: tuple[str, ...]
    needed: tuple[str, ...]
    rate_hz: int
    artefacts: Mapping[Cleaning, Artefacts | None]  # of the patient whose model this is
    rules: LabelRules
    alarms: AlarmRule
    calibration: tuple[float, float]
    seed: int


def load_model(path: Path, plugins: Sequence[Plugin] = ()) -> SavedModel:
    """Plug-ins come from the user's job. The file only says which one it expects."""
    stored, packed = archive.unpack(path)

    def own(value: Any) -> Any:
        if not (isinstance(value, dict) and set(value) == {"plugin", "digest"}):
            return _tuples(value)
        if not (plugin := next((p for p in plugins if str(p) == value["plugin"]), None)):
            raise SeizdaskError(
                f"{path} needs the plug-in {value['plugin']}, and carries no code. Name its job with --job."
            )
        if plugin.digest != value["digest"]:
            raise SeizdaskError(
                f"{plugin} was edited after {path} was saved. Restore it, or run the job again for a new model."
            )
        plugin.load()
        return plugin

    def feature(settings: dict[str, Any]) -> Feature:
        kind = Custom if settings["kind"] == Custom.kind else FEATURES[settings["kind"]]
        given = {name: own(value) for name, value in settings.items() if name not in {"kind", "cleaning"}}
        made = kind(**given, cleaning=Cleaning(**settings["cleaning"]))
        if made.version != kind.version and kind is not Custom:
            raise SeizdaskError(
                f"{path} was fitted on another version of the feature {settings['kind']}. Run its job again."
            )
        made.check(stored["rate_hz"])
        return made

    try:
        terms = tuple(
            Term(**term | {"feature": feature(term["feature"]), "selection": tuple(term["selection"])})
            for term in stored["input"]["terms"]
        )
        model = Model(own(stored["model"]), tuple((key, [value]) for key, value in stored["settings"].items()))
        trusted = model.source.packages() if isinstance(model.source, Plugin) else set()
        model.check_installed()
        quality, (slope, intercept) = stored["quality"], stored["calibration"]
        return SavedModel(
            estimator=archive.load_estimator(path, packed, trusted),
            model=model,
            input=Input(**stored["input"] | {"terms": terms}),
            quality=quality and QualityRule(feature(quality["feature"]), quality["most_bad"]),
            channels=tuple(stored["channels"]),
            needed=tuple(name for name in stored["channels"] if name not in stored["unused_channels"]),
            rate_hz=int(stored["rate_hz"]),
            artefacts={Cleaning(**entry["cleaning"]): artefacts_from(entry["found"]) for entry in stored["artefacts"]},
            rules=LabelRules(**stored["labels"]),
            alarms=AlarmRule(**stored["alarms"]),
            calibration=(float(slope), float(intercept)),
            seed=int(stored["seed"]),
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise archive.damaged(path, f"its description lacks or misstates {error}") from None


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def open_recordings(saved: SavedModel, paths: Sequence[Path], allow_missing: bool) -> list[Recording]:
    """The files as one person's timeline."""
    recordings = []
    for path in dict.fromkeys(paths):
        try:
            recording = Recording("", str(path), open_signal_file(path))
        except (SeizdaskError, OSError) as error:
            raise SeizdaskError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
        absent = [name for name in saved.needed if not montage_of(recording.header.signals).terms(name)]
        if absent and (not allow_missing or len(absent) == len(saved.needed)):
            cure = (
                ""
                if len(absent) == len(saved.needed)
                else ", or pass --allow-missing-channels to take training's typical values"
            )
            raise SeizdaskError(
                f"{path} lacks {listing(absent, 30)}, which the model needs. Export those channels{cure}."
            )
        recordings.append(recording)
        for remark in recording.header.remarks:
            log.info(f"Note: {path}: {remark}")
    for note in [
        *clock.place("", recordings, "auto"),
        *channel_space.channel_notes(channel_space.by_layout(recordings), saved.channels, saved.rate_hz),
    ]:
        log.info(f"Note: {note}")
    return recordings


def apply(saved: SavedModel, recordings: Sequence[Recording]) -> pd.DataFrame:
    """A row for each window. `time` is its start on the files' timeline, and an alarm falls at its end."""
    rate_hz, wanted = saved.rate_hz, saved.input
    recorded = Spans.of(*np.concatenate([recording.recorded.pairs() for recording in recordings]).T)

    def read(start: int, stop: int) -> tuple[np.ndarray, int]:
        x = np.full((len(saved.channels), stop - start), np.nan, np.float32)
        for recording in recordings:
            if recording.start_s * rate_hz < stop and start < recording.end_s * rate_hz:
                read_into(x, start, recording, saved.channels, rate_hz)
        quantise(x)
        return x, start

    artefacts = dict(saved.artefacts)
    for cleaning in {term.feature.cleaning for term in wanted.terms if term.feature.cleaning.ica} - set(artefacts):
        spans = fitting_time(recorded, Spans.of(), rate_hz * len(saved.channels))
        artefacts[cleaning] = fit_on(spans, read, saved.channels, rate_hz, cleaning, saved.seed)
    examples = examples_from(LiveMaps(read, recorded, rate_hz, len(saved.channels), artefacts), wanted, saved.quality)
    if not len(starts := examples.starts):
        raise SeizdaskError(f"The recordings hold no whole window of {wanted.window_s:g} s with usable signal.")
    probability = predict(saved.estimator, saved.model, examples, np.arange(len(starts)), ALWAYS)[:, 1]
    labels = Labels(History(recorded, np.empty(0), np.empty(0), ()), saved.rules)
    forecast = Forecast(
        starts,
        wanted.window_s,
        wanted.step_s,
        probability,
        np.full(len(starts), saved.rules.sph_s),
        labels,
        saved.alarms,
    )
    if saved.rules.task == "detection":
        alarm = detections(forecast).contain(starts, forecast.ends)
    else:
        alarm = np.isin(forecast.ends, forecast.alarms(saved.alarms.threshold or 0.5).times)
    file_starts = np.array([recording.start_s for recording in recordings])
    holder = np.searchsorted(file_starts, starts + 0.05) - 1
    return pd.DataFrame(
        {
            "file": [recordings[i].file for i in holder],
            "file_time_s": starts - file_starts[holder],
            "time": starts,
            "end_time": forecast.ends,
            "probability": probability,
            "risk": risk(probability, saved.calibration).astype(np.float32),
            "firing_power": forecast.power,
            "alarm": alarm,
        }
    )
