import json
import re
import subprocess
import sys

import pytest

import seizdask
from seizdask.deploy import manifests, scripts
from seizdask.deploy.schedule import checked
from tests.support import jobs
from tests.support.needs import ROOT

ODD = 'it\'s 50% "$HOME" `id`; *'


@pytest.mark.parametrize("target", ["slurm", "cron"])
def test_paths_and_arguments_stay_text(tmp_path, monkeypatch, target):
    folder = tmp_path / ODD
    job = seizdask.load_job(jobs.write_job(folder, "source", cluster={"kind": "slurm", "python": str(folder / "echo")}))
    (folder / "echo").write_text(f"#!{sys.executable}\nimport json, sys\njson.dump(sys.argv[1:], open('said', 'w'))\n")
    (folder / "echo").chmod(0o700)
    monkeypatch.chdir(folder)
    if target == "slurm":
        script = scripts.sbatch_script(job, [ODD], None, 60)
    else:  # as cron reads a line: five fields, then a command that ends at the first bare %
        script = re.split(r"(?<!\\)%", scripts.crontab_line(job, [ODD], "0 2 * * *").split(" ", 5)[5])[0].replace(
            "\\%", "%"
        )
    subprocess.run(["sh", "-c", script], cwd=tmp_path, check=True)
    assert json.loads((folder / "said").read_text()) == ["-m", "seizdask", "run", ODD]


@pytest.mark.parametrize("schedule", ["0 2 * *", "61 * * * *", "0 0 30 2 *", "* * * * *; id", "0 2 * * * *"])
def test_a_schedule_that_never_comes_is_refused(schedule):
    with pytest.raises(seizdask.SeizdaskError, match="not a time that comes"):
        checked(schedule)


def test_pods_must_be_able_to_write_the_output(tmp_path):
    cluster = {
        "kind": "kubernetes",
        "image": "x",
        "volumes": [{"claim": "a", "path": str(tmp_path), "read_only": True}],
    }
    with pytest.raises(seizdask.SeizdaskError, match="output: pods cannot use"):
        manifests.manifests(seizdask.load_job(jobs.write_job(tmp_path, "source", cluster=cluster)), None)


def test_the_examples_in_deploy_are_what_the_command_renders():
    rendered = subprocess.run(
        [sys.executable, ROOT / "deploy" / "render_examples.py", "--check"], capture_output=True, text=True
    )
    assert rendered.returncode == 0, rendered.stdout + rendered.stderr


@pytest.mark.parametrize("name", ["local", "slurm", "kubernetes", "scheduler"])
def test_the_profiles_load(name):
    job = seizdask.load_job("first-look", source="a", output="b", cluster=ROOT / "deploy" / "profiles" / f"{name}.yaml")
    assert job.cluster.kind == name.replace("scheduler", "address")
