"""What can be checked of a job's experiments only once its corpus is known."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import pandas as pd

from seizdask.corpora.channels.names import known_as
from seizdask.corpora.cohort import Corpus
from seizdask.corpora.people import PatientIndex
from seizdask.errors import join_names, suggestion
from seizdask.evaluation.inputs.shapes import example_shape, model_for, pairs_taken
from seizdask.evaluation.inputs.timeline_inputs import reads_clock
from seizdask.evaluation.protocols import Fixed
from seizdask.evaluation.protocols.fixed import names_among, unseen_time
from seizdask.evaluation.real_time import RealTime, real_times
from seizdask.evaluation.settings import Experiment, Input, Training
from seizdask.features.preprocess.reference import AVERAGE
from seizdask.job.load import Job
from seizdask.job.look_ahead import look_ahead_warnings
from seizdask.models.device import using_device
from seizdask.models.model import Model
from seizdask.scoring.labels import CLASSES

log = logging.getLogger("seizdask")
Channels = tuple[str, ...]


class Problem(NamedTuple):
    key: str  # of the experiment, as in `grid.epochs`
    text: str


class _Space(NamedTuple):
    channels: Channels
    rate_hz: int


def check_experiments(job: Job, corpus: Corpus, recordings: pd.DataFrame) -> None:
    """Refuse the job at the first problem with an experiment, and warn of lesser ones."""
    # This machine may lack the GPU that the workers have.
    trial_device = "cpu" if job.cluster.device == "cpu" else "auto"
    for position, experiment in enumerate(job.experiments):
        problems = chain(
            _input_problems(experiment, corpus, recordings),
            _split_problems(experiment, corpus, recordings, job.corpus.clock),
            _model_problems(experiment, corpus),
        )
        with using_device(trial_device):
            problem = next(problems, None)
        if problem:
            keys = problem.key.split(".")
            raise job.document.error(("experiments", position, *keys), problem.text)
        for warning in look_ahead_warnings(experiment, corpus.rate_hz):
            log.warning(warning)


def unmet_needs(experiment: Experiment, corpus: Corpus) -> bool:
    """Say whether the corpus lacks the channels or rate that a saved model was fitted on."""
    if not experiment.needs:
        return False
    channels, rate_hz = experiment.needs
    if rate_hz != corpus.rate_hz:
        return True
    if channels and any(term.needs_every_channel for term in experiment.inputs[0].terms):
        return list(corpus.channel_sets) != [channels]
    return not set(channels) <= set(corpus.channels)


def _input_problems(
    experiment: Experiment, corpus: Corpus, recordings: pd.DataFrame
) -> Iterator[Problem]:
    if not experiment.needs:
        for input_spec in experiment.inputs:
            yield from _montage_problems(input_spec, list(corpus.channel_sets))
            yield from _channel_choice_problems(input_spec, list(corpus.channel_sets))
    elif unmet_needs(experiment, corpus):
        channels, rate_hz = experiment.needs
        advice = f"Set `corpus.rate: {rate_hz}`"
        if channels:
            advice += f", and make `corpus.channels` these: {', '.join(channels)}"
        yield Problem(
            "model",
            f"it was fitted on other channels or at another rate than this study has. {advice}.",
        )

    if any(map(reads_clock, experiment.inputs)) and recordings.time_of_day_s.isna().all():
        advice = "Leave `time-of-day` out"
        if not corpus.has_signal:
            advice += ", or give the tables' times as dates"
        yield Problem("inputs", f"the time of day is unknown for every patient. {advice}.")


def _union(channel_sets: Iterable[Channels]) -> Channels:
    return tuple(dict.fromkeys(chain.from_iterable(channel_sets)))


def _montage_problems(input_spec: Input, channel_sets: Sequence[Channels]) -> Iterator[Problem]:
    """Check that an input's features have the same channels, or else those that it names."""
    study_channels = _union(channel_sets)
    feature_with: dict[Channels, str] = {}  # a feature's reference decides its channels
    for term in input_spec.terms:
        if term.from_signal:
            feature_with[_union(map(term.feature.channels, channel_sets))] = term.store

    if len(feature_with) > 1 and not input_spec.channels:
        yield Problem(
            "inputs",
            f"{input_spec.name} joins {join_names(feature_with.values())}, whose channels differ. "
            "Give both the same `preprocess.reference`, or name channels that both have in "
            "`channels`.",
        )
    for name in input_spec.channels or ():
        for channels in feature_with or [study_channels]:
            if known_as(name, channels) in channels:
                continue
            owner = "the study"
            if channels != study_channels:
                owner = f"under its reference, {feature_with[channels]}"
            advice = "Choose a table's column as NAME/COLUMN."
            if channels:
                advice = suggestion(name, channels)
            yield Problem("channels", f"{owner} has no channel {name!r}. {advice}")


def _channel_choice_problems(
    input_spec: Input, channel_sets: Sequence[Channels]
) -> Iterator[Problem]:
    """Check that an input that names some channels can be made from just those."""
    if not input_spec.channels:
        return
    terms = [term for term in input_spec.terms if term.from_signal]
    if any(term.feature.cleaning.reference == AVERAGE for term in terms):
        log.warning(
            f"Through its average reference, {input_spec.name} still draws on the other channels. "
            "To learn how few electrodes are enough, use another reference."
        )
    for term in terms:
        if term.feature.mixes_channels(term.variable):
            yield Problem(
                "channels",
                f"{term.store}'s {term.variable} is made from all channels, not just these. Take "
                "an input of channels or pairs, or name them in `corpus.channels` in a study of "
                "its own.",
            )
        if term.per_pair and not pairs_taken(term, input_spec, channel_sets[0]):
            yield Problem(
                "channels", f"{term.store} has no pair among these. Name both channels of a pair."
            )


def _model_problems(experiment: Experiment, corpus: Corpus) -> Iterator[Problem]:
    for model in experiment.models:
        if model.plugins and not model.trained:
            yield from _trial_problems(model, experiment, corpus)


def _trial_problems(model: Model, experiment: Experiment, corpus: Corpus) -> Iterator[Problem]:
    """Fit a user's model to noise in each shape of input, and warn if it cannot be saved."""
    from seizdask.models.loader import why_unloadable
    from seizdask.models.trial import TrialFailed, try_out

    channel_sets = list(corpus.channel_sets)
    input_with_shape = {}
    for input_spec in experiment.inputs:
        for channels in (channel_sets[0], channel_sets[-1]):
            space = _Space(channels, corpus.rate_hz)
            shape = example_shape(input_spec, model.layout, space)
            input_with_shape[shape] = (input_spec.name, model_for(input_spec, model, space))

    n_classes = len(CLASSES[experiment.task])
    for shape, (input_name, for_input) in input_with_shape.items():
        try:
            fitted = try_out(for_input, shape, n_classes)
        except TrialFailed as error:
            key = f"grid.{error.key}" if error.key else "model"
            yield Problem(key, f"in a trial on noise like {input_name}, {error}")
            return

    if experiment.save_models:
        why = why_unloadable(model, model.first_candidate, fitted, (math.prod(shape), n_classes))
        if why:
            log.warning(f"{model.source} will be tested, but cannot be saved: {why}.")


def _split_problems(
    experiment: Experiment, corpus: Corpus, recordings: pd.DataFrame, clock: str
) -> Iterator[Problem]:
    """Check that the protocol `fixed` tests patients who exist, and nothing it was trained on."""
    if Fixed.name not in experiment.protocols:
        return
    training = experiment.training
    index = PatientIndex(corpus.patients)
    for name in training.test_patients or ():
        if not index.find(name):
            advice = suggestion(name, corpus.patients)
            yield Problem("test_patients", f"the job has no patient {name!r}. {advice}")

    chosen = Fixed().tested(corpus.patients, training)
    tested = [patient for patient in corpus.patients if patient in chosen]
    if training.model.trained:
        real_time_of = real_times(recordings, corpus.has_signal, clock)
        yield from _seen_before_problems(tested, training, corpus, real_time_of)
        return

    tested_as = {corpus.person[patient]: patient for patient in tested}
    for patient in corpus.patients:
        person = corpus.person[patient]
        if patient not in chosen and person in tested_as:
            yield Problem(
                "test_patients",
                f"{tested_as[person]} would be tested and {patient} trained on, and they are one "
                f"person. Add {patient} here, or leave one of them out with `corpus.patients`.",
            )
    if len(tested) == len(corpus.patients):
        yield Problem(
            "test_patients",
            "these are all of the patients, so nobody is left to train on. Name fewer.",
        )


def _seen_before_problems(
    tested: Sequence[str], training: Training, corpus: Corpus, real_time_of: Mapping[str, RealTime]
) -> Iterator[Problem]:
    """Check that each patient whom a saved model was fitted on has time that is surely later."""
    saved_model = training.model.trained
    assert saved_model
    fitted_until = training.fitted_until
    patients_with: dict[str, list[str]] = defaultdict(list)  # by what stands in the way
    for patient in tested:
        aliases = corpus.same_person[corpus.person[patient]]
        names = names_among(saved_model.people, aliases)
        if not names:
            continue
        if fitted_until is None:
            obstacle = "this model is of an older format, without dates. Run its job again"
        elif not all(name in fitted_until for name in names):
            obstacle = "the data that it was fitted on had no real dates"
        elif patient not in real_time_of:
            obstacle = "their data here have no real dates"
        elif not len(unseen_time(aliases, real_time_of[patient], training)):
            obstacle = "their data here end no later than those that it was fitted on"
        else:
            continue
        patients_with[obstacle].append(patient)

    for obstacle, patients in patients_with.items():
        yield Problem(
            "model",
            f"{saved_model.path.name} was fitted on {join_names(patients)}, or on the same person, "
            f"so only later time can test it fairly, and {obstacle}. To leave them out, name the "
            "others in `test_patients`. If only the names are the same, rename them.",
        )
