"""Networks on a real NVIDIA GPU. Without one these tests skip, in CI too."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import seizdask
from seizdask.models.device import using_device
from seizdask.models.nets.user_network import UserNetwork
from seizdask.models.networks import Cnn, GcnGru
from tests.support import jobs

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")


class Recurrent(torch.nn.Module):
    """It has the kinds of layer that cuDNN takes over, and draws random numbers."""

    def __init__(self, input_shape, n_classes):
        super().__init__()
        self.filters = torch.nn.Sequential(
            torch.nn.Conv1d(input_shape[0], 16, 3), torch.nn.BatchNorm1d(16), torch.nn.Dropout(0.2)
        )
        self.lstm = torch.nn.LSTM(16, 16, num_layers=2, dropout=0.2, batch_first=True)
        self.decide = torch.nn.LazyLinear(n_classes)

    def forward(self, x):
        states, _ = self.lstm(self.filters(x).mT)
        return self.decide(states.flatten(1))


NETWORKS = {
    "cnn": (Cnn(epochs=8, learning_rate=0.01, random_state=0), (6, 20)),
    "gcn-gru": (GcnGru(3, epochs=8, random_state=0), (3, 5, 16)),
    "own": (UserNetwork(Recurrent, epochs=8, learning_rate=0.01, random_state=0), (6, 20)),
}
EXPERIMENT = {
    "model": "mylab:Net",
    "inputs": ["epochs/fft"],
    "grid": {"epochs": 8, "learning_rate": 0.01},
    "max_windows": 150,
    "save_models": True,
}
NET = """
import os
from torch import nn

class Net(nn.Sequential):
    def __init__(self, input_shape, n_classes):
        super().__init__(nn.Flatten(), nn.Dropout(0.1), nn.LazyLinear(n_classes))

    def forward(self, x):
        assert x.device.type == os.environ["EXPECTED_DEVICE"]
        return super().forward(x)
"""


def examples(shape, seed=0):
    y = np.arange(240) % 2
    X = np.random.default_rng(seed).lognormal(size=(240, *shape)).astype(np.float32)
    X[y == 1, ..., :4] *= 4
    return X, y


@pytest.mark.parametrize("name", NETWORKS)
def test_it_learns_on_the_gpu_and_its_weights_say_the_same_on_a_cpu(name):
    network, shape = NETWORKS[name]
    X, y = examples(shape, seed=1)
    torch.cuda.reset_peak_memory_stats()
    before = torch.cuda.memory_allocated()
    fitted = clone(network).fit(*examples(shape))
    assert torch.cuda.max_memory_allocated() > before
    assert fitted.score(X, y) > 0.9

    on_gpu = fitted.predict_proba(X)
    with using_device("cpu"):
        np.testing.assert_allclose(on_gpu, fitted.predict_proba(X), atol=5e-3)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_fit_repeats_exactly_and_leaves_the_gpus_generator_alone(name):
    network, shape = NETWORKS[name]
    X, y = examples(shape)
    first = clone(network).fit(X, y).predict_proba(X)
    torch.cuda.manual_seed(5)
    state = torch.cuda.get_rng_state()
    np.testing.assert_array_equal(clone(network).fit(X, y).predict_proba(X), first)
    assert torch.cuda.get_rng_state().equal(state)


def test_a_fit_on_the_cpu_leaves_the_gpus_generator_alone():
    network, shape = NETWORKS["own"]
    torch.cuda.manual_seed(5)
    state = torch.cuda.get_rng_state()
    with using_device("cpu"):
        clone(network).fit(*examples(shape))
    assert torch.cuda.get_rng_state().equal(state)


def write_job(folder, source, device, code=NET):
    job = jobs.write_job(folder, source, EXPERIMENT, cluster={"device": device, "workers": 2})
    (folder / "mylab.py").write_text(code)
    return job


@pytest.mark.cluster
def test_two_workers_share_the_gpu_and_the_saved_model_applies_without_one(tmp_path, source):
    job = write_job(tmp_path, source, "cuda")
    on_gpu = os.environ | {"EXPECTED_DEVICE": "cuda"}
    on_cpu = os.environ | {"EXPECTED_DEVICE": "cpu", "CUDA_VISIBLE_DEVICES": ""}
    ran = jobs.command_in_subprocess("run", job, env=on_gpu)
    assert ran.returncode == 0, ran.stderr
    assert (seizdask.open_study(tmp_path / "study").scores.auc > 0.9).all()

    model = next((tmp_path / "study" / "models").rglob("patient-ben.model"))
    probabilities = []
    for environment in (on_gpu, on_cpu):
        options = ["--job", job, "--output", tmp_path / "risk.csv"]
        ran = jobs.command_in_subprocess(
            "predict", model, source / "ben" / "1.edf", *options, env=environment
        )
        assert ran.returncode == 0, ran.stderr
        probabilities.append(pd.read_csv(tmp_path / "risk.csv").probability)
    assert probabilities[0].std() > 0.1
    np.testing.assert_allclose(*probabilities, atol=1e-3)


@pytest.mark.cluster
def test_a_job_that_asks_for_the_cpu_never_opens_the_gpu(tmp_path, source):
    program = """
import sys, seizdask, torch
assert seizdask.run(sys.argv[1], progress=False, figures=False).failures.empty
assert not torch.cuda.is_initialized()
"""
    ran = subprocess.run(
        [sys.executable, "-c", program, write_job(tmp_path, source, "cpu")],
        env=os.environ | {"EXPECTED_DEVICE": "cpu"},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr


@pytest.mark.cluster
def test_a_full_gpu_is_explained(tmp_path, source):
    # The trial's few examples fit, and a whole batch does not.
    greedy = NET.replace("assert x.device", "x.new_empty(2**40 if len(x) > 8 else 1)  #")
    ran = jobs.command_in_subprocess("run", write_job(tmp_path, source, "cuda", greedy))
    assert ran.returncode == 1
    assert "the GPU ran out of memory. Lower `batch_size`" in " ".join(ran.stderr.split())
