import contextlib
import json

import pytest

import seizdask
from tests.support import jobs
from tests.support.kubernetes import container_of, control_plane, kubectl, objects, set_phase
from tests.support.processes import free_ports, is_listening, started, wait_for

pytestmark = pytest.mark.xdist_group("kubernetes")


@pytest.fixture(scope="module")
def config_for(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as write_config:
        yield write_config


@pytest.fixture
def job(tmp_path, source, config_for):
    folder = tmp_path / 'it\'s $(HOME) "n"'
    volumes = [{"claim": "eeg", "path": str(source), "read_only": True}, {"claim": "n", "path": str(tmp_path)}]
    cluster = {"kind": "kubernetes", "image": "seizdask:test", "workers": 2, "memory": "2GB", "volumes": volumes}
    features = jobs.FEATURES | {"mine": {"use": "lab.py:height"}}
    written = jobs.write_job(folder, source, cluster=cluster | {"secret": "s3"}, features=features)
    (folder / "lab.py").write_text("def height(x, rate_hz):\n    return x.max(-1)\n")
    yield written
    kubectl("delete", "cronjobs,jobs,daskjobs,daskclusters", "--all")


def pods(name, component):
    return objects("pods", {"dask.org/cluster-name": name, "dask.org/component": component})


def scheduler_behind_service(name):
    (service,) = wait_for(lambda: objects("services", {"dask.org/cluster-name": name}))
    (pod,) = wait_for(lambda: objects("pods", service["spec"]["selector"]))
    assert pod["spec"]["containers"][0]["name"] == "scheduler"
    return pod


def test_the_commands_of_a_dask_jobs_pods_give_the_local_scores(job, plain, tmp_path):
    kubectl("apply", "--validate=strict", "-f", "-", text=jobs.command("deploy", "kubernetes", job).stdout)
    name, (port, http) = objects("daskjobs")[0]["metadata"]["name"], free_ports(2)
    # Names in the cluster do not resolve here, and nothing may listen beyond loopback.
    local = {"DASK_SCHEDULER_ADDRESS": f"tcp://127.0.0.1:{port}"}
    with contextlib.ExitStack() as stack:

        def start(pod, *flags):
            command, env = container_of(pod, tmp_path / "mounted", **local)
            return stack.enter_context(started([*command, *flags], tmp_path / "log", env=env, cwd=tmp_path))

        start(
            scheduler_behind_service(name),
            "--host=127.0.0.1",
            f"--port={port}",
            f"--dashboard-address=127.0.0.1:{http}",
        )
        wait_for(lambda: is_listening(port) and len(pods(name, "worker")) == 2)
        for pod in pods(name, "worker"):
            start(pod, "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0")
        (runner,) = wait_for(lambda: pods(name, "job-runner"))
        assert start(runner).wait(600) == 0, (tmp_path / "log").read_text()
    study = seizdask.open_study(job.parent / "study")
    jobs.assert_same_scores(study, plain)
    assert "height" in study.features["mine"]


def test_a_cron_job_submits_with_no_more_rights_than_it_needs(job, config_for, tmp_path):
    kubectl(
        "apply",
        "--validate=strict",
        "-f",
        "-",
        text=jobs.command("deploy", "kubernetes", job, "--schedule", "0 3 29 2 *").stdout,
    )
    name = objects("cronjobs")[0]["metadata"]["name"]
    config = config_for("submitter", kubectl("create", "token", name).strip())
    for right in ("create pods", "get secrets", "delete daskjobs"):
        assert kubectl("--kubeconfig", config, "auth", "can-i", *right.split(), check=False).strip() == "no"
    kubectl("create", "job", "tonight", f"--from=cronjob/{name}")
    command, env = container_of(wait_for(lambda: objects("pods", {"job-name": "tonight"}))[0], tmp_path / "mounted")
    with started(command, tmp_path / "log", env=env | {"KUBECONFIG": str(config)}) as submitter:
        wait_for(lambda: objects("daskjobs") or submitter.poll() is not None)
        assert submitter.poll() is None, (tmp_path / "log").read_text()
        submitted = objects("daskjobs")[0]["metadata"]["name"]
        scheduler_behind_service(submitted)
        set_phase(wait_for(lambda: pods(submitted, "job-runner"))[0], "Succeeded")
        assert submitter.wait(120) == 0


def test_a_scheduler_that_never_starts_ends_in_a_message_and_leaves_nothing(job):
    ran = jobs.command("run", job, "--set", "cluster.wait=8s")
    assert ran.returncode == 1, ran.stderr
    assert "the scheduler did not start within 8 s" in ran.stderr
    assert json.loads((job.parent / "study/runs/latest.json").read_text())["status"] == "stopped"
    wait_for(lambda: not objects("daskclusters"))
