import random
import shutil

import pytest

import seizdask
from seizdask.features.builtin import Spectral
from tests.support import corpora, jobs


class Growing:
    """A corpus and a job that can be edited, and run again."""

    def __init__(self, folder, source, client):
        self.folder, self.client = folder, client
        self.source = shutil.copytree(source, folder / "source")
        self.experiment, self.keys, self.rng = {}, {}, random.Random(0)

    def job(self, name="kept"):
        return jobs.write_job(self.folder / name, self.source, self.experiment, **self.keys)

    def run(self, name="kept", **options):
        return jobs.run(self.job(name), self.client, **options)

    def rows(self, edit):
        table = self.source / "seizures.csv"
        table.write_text("\n".join(edit(table.read_text().splitlines())) + "\n")

    def add(self, file, position, labels=corpora.LABELS):
        corpora.write_episode(self.source / file, position, self.rng.randrange(1000), labels)
        self.rows(lambda rows: [*(row for row in rows if not row.startswith(file)), f"{file},900,940"])

    def remove(self, prefix):
        for path in self.source.glob(f"{prefix}*.edf"):
            path.unlink()
        self.rows(lambda rows: [row for row in rows if not row.startswith(prefix)])


EDITS = {
    "later file": lambda g: g.add("ben/9.edf", g.rng.randrange(3, 9)),
    "earlier file": lambda g: g.add("ben/0.edf", -g.rng.randrange(1, 4)),
    "changed file": lambda g: g.add("ben/2.edf", 1),
    "removed file": lambda g: g.remove("ben/3"),
    "first patient": lambda g: [g.add(f"aaron/{i}.edf", i) for i in range(2)],
    "removed patient": lambda g: g.remove("anna/"),
    "seizure time": lambda g: g.rows(
        lambda rows: [*rows[:-1], f"{rows[-1].split(',')[0]},{g.rng.randrange(880, 920)},940"]
    ),
    "horizon": lambda g: g.experiment.update(sph=g.rng.sample(["20s", "30s", "1min"], 2)),
    "protocols": lambda g: g.experiment.update(protocols=["patient", "shuffled"], save_models=True),
    "alarms": lambda g: g.experiment.update(alarms={"threshold": g.rng.choice([0.2, 0.9])}),
    "step": lambda g: g.keys.update(features={"spectral": jobs.FEATURES["spectral"] | {"step": "7s"}, "wpd": {}}),
    "cleaning": lambda g: g.keys.update(preprocess={"notch": 50, "ica": g.rng.random() < 0.5}),
    "channels": lambda g: g.keys.update(corpus={"channels": ["F7-T7"]}),
    "seed": lambda g: g.keys.update(seed=g.rng.randrange(99)),
}


@pytest.fixture
def growing(tmp_path, source, client):
    made = Growing(tmp_path, source, client)
    made.run()
    return made


@pytest.mark.parametrize("seed", range(2))
def test_random_edits_give_the_study_of_a_fresh_run(growing, seed):
    growing.rng.seed(seed)
    edits = growing.rng.sample(list(EDITS), len(EDITS))
    for step, first in enumerate(range(0, len(edits), 3)):
        for name in edits[first : first + 3]:
            EDITS[name](growing)
        jobs.assert_same_study(growing.run(), growing.run(f"fresh{step}"))


def test_each_change_costs_only_what_depends_on_it(growing):
    def after(edit, why):
        edit(growing)
        assert why in str(seizdask.plan(seizdask.load_job(growing.job())))
        return jobs.computed(growing.run())

    fits = {path: path.stat().st_mtime_ns for path in growing.folder.glob("kept/study/work/kept/*.parquet")}
    assert len(fits) == 2
    assert after(lambda g: None, "Nothing to compute") == {}
    assert after(lambda g: g.experiment.update(sph=["30s", "1min"]), "main has other settings") == {"searches": 4}
    assert all(path.stat().st_mtime_ns == time for path, time in fits.items())  # scored again, for one more try
    assert after(EDITS["seizure time"], "the seizures of ben changed") == {"searches": 2}
    own = {"convert": 1, "features": 1, "quality": 1, "searches": 2}
    assert after(lambda g: g.add("ben/9.edf", 8), "1 new file (ben/9.edf)") == own
    assert after(EDITS["first patient"], "2 new files") == own
    assert jobs.computed(growing.run(force=True)) == {"convert": 6, "features": 6, "quality": 3, "searches": 6}


def test_a_new_version_of_a_kernel_makes_its_values_stale(growing):
    job = seizdask.load_job(growing.job())
    job.features["spectral"] = Spectral(**vars(job.features["spectral"]) | {"version": 2})
    due = seizdask.plan(job).work.set_index("name").to_compute
    assert due.to_dict() == {"corpus": 0, "spectral": 4, "quality": 0, "main": 2}


def test_a_rerun_with_nothing_to_do_starts_no_cluster(growing, monkeypatch):
    monkeypatch.delattr("seizdask.cluster.connect.connect")
    assert jobs.computed(jobs.run(growing.job(), None)) == {}


def test_deleted_results_and_shards_come_back(growing):
    study = growing.run()
    for name in ("results/scores.csv", "corpus.zarr/eeg/c/1/0/0", "features/spectral.zarr/power/c/0/0/0/1"):
        (study.path / name).unlink()
    jobs.assert_same_study(growing.run(), growing.run("fresh"))


def test_plan_writes_nothing(tmp_path, source):
    planned = seizdask.plan(jobs.write_job(tmp_path, source))
    assert planned.seizures.used.sum() == 6
    assert [path.name for path in tmp_path.iterdir()] == ["job.yaml"]
