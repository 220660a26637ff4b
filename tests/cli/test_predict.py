import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.preprocessing import FunctionTransformer

from seizdask.inference import prediction
from tests.support import corpora, jobs, needs

MODEL = "models/main/power/sph0.5/patient-anna.model"
CASES = {
    "forest": {"inputs": ["pac/beta-gamma+power"], "max_bad_channels": 0.4},
    "spike-rate": {"inputs": ["spikes"], "grid": None},
    "cnn": {"inputs": ["epochs/fft"], "grid": {"epochs": 1}},
    "gcn-gru": {"inputs": ["wpd"], "grid": {"epochs": 1}},
}


@pytest.mark.parametrize("model", CASES)
def test_a_saved_model_gives_what_the_studys_own_path_gives(seizdask, tmp_path, source, client, model):
    """A `patient` fold that holds out ben fits on anna alone, as does the final model of a study of anna."""
    if model in {"cnn", "gcn-gru"}:
        needs.package("torch")
    experiment = CASES[model] | {"model": model, "protocols": ["patient"]}
    features = jobs.FEATURES | {"pac": jobs.FEATURES["spectral"]}
    keys = {"features": features, "preprocess": {"notch": 50, "ica": model == "forest"}}
    both = jobs.run(jobs.write_job(tmp_path / "both", source, experiment, **keys), client)
    alone = experiment | {"protocols": ["shuffled"], "save_models": True}
    anna = jobs.run(jobs.write_job(tmp_path / "anna", source, alone, corpus={"patients": ["anna"]}, **keys), client)
    (saved,) = anna.path.rglob("patient-anna.model")
    ran = seizdask("predict", saved, *(source / "ben").iterdir(), "--output", "risk.csv")
    assert ran.status == 0, ran.err
    assert "not a medical device" in ran.out
    ours, theirs = pd.read_csv("risk.csv"), both.predictions_for(patient="ben")
    np.testing.assert_allclose(ours[["time", "probability"]], theirs[["time", "probability"]], atol=1e-6)
    # The final model is calibrated on inner folds over anna's seizures. A fold over one person has none.
    slope, intercept = json.loads(zipfile.Path(saved, "model.json").read_text())["calibration"]
    votes = theirs.probability.astype(float).clip(0.001, 0.999)
    np.testing.assert_allclose(ours.risk, 1 / (1 + np.exp(-intercept) * (votes / (1 - votes)) ** -slope), atol=1e-4)
    assert slope != 1 or model == "spike-rate"
    if model == "forest":
        # `predict` knows of no seizure, so it also raises alarms in the minutes after one.
        assert (
            ours.end_time[ours.alarm & (ours.file_time_s < 900)].tolist()
            == both.table("alarms").query("patient == 'ben'").time.tolist()
            != []
        )


def test_a_recording_without_a_needed_channel_is_refused(seizdask, study, tmp_path):
    corpora.write_episode(tmp_path / "new.edf", 0, 0, ["FP1-F7"])
    arguments = ["predict", study.path / MODEL, "new.edf", "--output", "risk.csv"]
    refused = seizdask(*arguments)
    assert refused.status == 2
    assert "new.edf lacks F7-T7" in refused.err
    assert seizdask(*arguments, "--allow-missing-channels").status == 0


def repacked(path, description=lambda d: d, estimator=lambda e: e):
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(buffer := io.BytesIO(), "w") as out:
        out.writestr("model.json", json.dumps(description(json.loads(archive.read("model.json")))))
        out.writestr("estimator.skops", estimator(archive.read("estimator.skops")))
    return buffer.getvalue()


def with_a_loop_in_a_tree(path):
    estimator = prediction.load_model(path).estimator
    estimator["model"].estimators_[0].tree_.children_left[0] = 0
    return repacked(path, estimator=lambda _: skops.io.dumps(estimator))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.read_bytes()[:-100], "is damaged"),
        (lambda path: path.read_bytes()[:900] + b"?!" + path.read_bytes()[902:], "is damaged"),
        (lambda path: repacked(path, lambda d: d | {"input": {}}), "lacks or misstates"),
        (lambda path: repacked(path, lambda d: d | {"format_version": 2}), "Upgrade seizdask"),
        (lambda path: repacked(path, estimator=lambda _: skops.io.dumps(FunctionTransformer(print))), "builtins.print"),
        (with_a_loop_in_a_tree, "point outside"),
    ],
)
def test_a_damaged_model_is_refused(seizdask, study, source, tmp_path, damage, message):
    (tmp_path / "bad.model").write_bytes(damage(study.path / MODEL))
    refused = seizdask("predict", "bad.model", source / "ben" / "1.edf", "--output", "risk.csv")
    assert refused.status == 2
    assert message in refused.err
    assert not (tmp_path / "risk.csv").exists()
