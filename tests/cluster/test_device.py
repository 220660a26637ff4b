"""`cluster.device`. PyTorch is only told that there is a GPU. `test_cuda.py` needs a real one."""

import contextlib
import subprocess
import sys

import pytest

import seizdask
from seizdask.cluster.preflight import Preflight, versions
from seizdask.cluster.workers import Workers
from seizdask.job.cluster_spec import ClusterSpec
from seizdask.models.device import device_type, torch_device
from seizdask.store.folder import StudyFolder
from seizdask.store.lock import holding
from tests.support import jobs, needs

CLAIM = """
import pathlib, sys
from seizdask.models.device import claim_gpu
print(claim_gpu(sys.argv[2:], pathlib.Path(sys.argv[1])), flush=True)
sys.stdin.read()
"""
TELLS_ITS_DEVICE = """
from torch import nn

class net(nn.Linear):
    def __init__(self, input_shape, n_classes):
        super().__init__(1, n_classes)

    def forward(self, x):
        raise ValueError(f"It ran on {x.device.type}")
"""


@pytest.fixture
def torch():
    needs.package("torch")
    import torch

    return torch


@pytest.mark.parametrize(
    ("setting", "has_cuda", "expected"),
    [("auto", True, "cuda"), ("auto", False, "cpu"), ("cpu", True, "cpu"), ("mps", False, "mps")],
)
def test_auto_is_cuda_or_the_cpu_even_on_a_mac(torch, monkeypatch, setting, has_cuda, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: has_cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert device_type(setting) == expected


def test_the_setting_reaches_the_workers_and_one_that_they_lack_is_refused(torch, client, tmp_path):
    lacking = "mps" if torch.cuda.is_available() else "cuda"

    def start(device, *packages):
        with holding(StudyFolder(tmp_path)) as lease, contextlib.ExitStack() as cleanup:
            preflight = Preflight(versions(*packages), tmp_path, lease, ())
            return Workers(ClusterSpec(device=device), client, preflight, tmp_path, cleanup).client

    with pytest.raises(seizdask.SeizdaskError, match=f"cannot run the networks.*no {lacking}"):
        start(lacking, "torch")
    try:
        start(lacking)  # a job without networks needs no device
        with pytest.raises(seizdask.SeizdaskError, match=f"finds no {lacking} device"):
            client.run(torch_device)
        start("cpu", "torch")
        assert list(client.run(torch_device).values()) == [torch.device("cpu")]
    finally:
        start("auto")


@pytest.mark.parametrize(("device", "has_cuda"), [("cpu", True), ("cuda", False), ("mps", False)])
def test_the_trial_of_a_network_uses_no_gpu_that_is_unwanted_or_absent(
    torch, monkeypatch, tmp_path, source, device, has_cuda
):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: has_cuda)
    job = jobs.write_job(
        tmp_path, source, {"model": "mylab:net", "grid": {}}, cluster={"device": device}
    )
    (tmp_path / "mylab.py").write_text(TELLS_ITS_DEVICE)
    with pytest.raises(seizdask.SeizdaskError, match=r"in a trial on noise.*It ran on cpu"):
        seizdask.plan(job)


def test_each_worker_takes_its_own_gpu_and_a_dead_one_frees_it(tmp_path):
    with contextlib.ExitStack() as stack:

        def start_worker(*gpu_ids):
            command = [sys.executable, "-c", CLAIM, tmp_path, *gpu_ids]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            worker = stack.enter_context(subprocess.Popen(command, **pipes))
            return worker, gpu_ids[int(worker.stdout.readline())]

        first, gpu = start_worker("a", "b")
        assert gpu == "a"
        assert start_worker("a", "b")[1] == "b"
        assert start_worker("b", "a")[1] == "b"  # none is free, so they are shared evenly
        first.kill()
        first.wait()
        assert start_worker("b", "a")[1] == "a"
