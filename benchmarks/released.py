"""Whole commands against the released commit.

    python -m benchmarks.released CHBMIT/chb01 [PART...]

Each version has one worker, and the two run side by side, so that they meet the same machine.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import seizdask
from benchmarks.measure import Ran, linked_corpus, run, scratch, show, size_gb, versions, write_job
from seizdask.study.core import Study

FIVE_MAPS = ["pac", "spectral", "spectrum", "spikes", "wpd"]
JIANG = {
    "inputs": ["pac/beta-*", "spectral/*"],
    "labels": "jiang",
    "protocols": ["shuffled", "seizure"],
    "save_models": False,
}
ZHOU = {
    "model": "cnn",
    "protocols": ["shuffled", "seizure"],
    "folds": 6,
    "max_windows": 3000,
    "save_models": False,
}
Environments = dict[str, dict[str, str]]


def _timed(job: Path, env: dict[str, str]) -> Ran:
    return run(job, workers=1, env=env)


def both(title: str, folder: Path, environments: Environments, **keys: Any) -> list[Study]:
    jobs = [write_job(folder / name, **keys) for name in environments]
    planned_s = seizdask.plan(jobs[1]).work.cpu_hours.sum() * 3600
    with ProcessPoolExecutor(2) as pool:
        released, now = pool.map(_timed, jobs, environments.values())
    ratio = f"{released.cpu_s / now.cpu_s:.2f}× the released {released.cpu_s:.1f}"
    show(
        title,
        f"{now.cpu_s:.1f} CPU s, {ratio}; `plan` said {planned_s:.0f}; "
        f"a worker's peak is {now.worker_gb:.2f} GB",
    )
    return [seizdask.open_study(job.parent / "study") for job in jobs]


def same_scores(studies: list[Study], most: float) -> None:
    released, now = (
        study.scores.set_index(["input", "protocol", "patient"]).auc.dropna() for study in studies
    )
    differences = (now - released).dropna()
    show(
        f"  {len(differences)} AUCs, mean and largest difference",
        f"{differences.mean():+.3f}, {differences.abs().max():.3f}",
    )
    assert len(differences) == len(released)
    assert abs(differences.mean()) < most


def features(patient: Path, folder: Path, environments: Environments) -> None:
    corpus = linked_corpus(patient, folder / "corpus", 21)
    released, now = both(
        "21 files to five maps",
        folder,
        environments,
        corpus=corpus,
        features=FIVE_MAPS,
        experiments=[],
    )
    for name in ("spikes", "wpd"):
        xr.testing.assert_equal(now.features[name], released.features[name])
    # The FFTs round differently. Now and then that moves a sample into the next phase bin, or tips
    # a near tie.
    for name in ("pac", "spectral", "spectrum"):
        xr.testing.assert_equal(now.features[name].isnull(), released.features[name].isnull())
        for variable, ours in now.features[name].items():
            theirs = released.features[name][variable].to_numpy()
            differences = np.abs(ours.to_numpy() / theirs - 1)
            median, rare, most = np.nanquantile(differences, [0.5, 0.99, 1])
            show(
                f"  {variable}, relative difference",
                f"median {median:.1e}, 99% {rare:.1e}, at most {most:.1e}",
            )
            assert median < 2e-6
            assert rare < 1e-4
            if variable.endswith("frequency"):
                assert np.mean(differences > 0) < 1e-4
            else:
                np.testing.assert_allclose(
                    ours, theirs, rtol=5e-4, atol=5e-5 if variable == "mi" else 0
                )
    show(
        "  corpus.zarr / the EDFs",
        size_gb(now.path / "corpus.zarr") / size_gb(folder / "corpus", "*.edf"),
    )


def jiang(patient: Path, folder: Path, environments: Environments) -> None:
    corpus = linked_corpus(patient, folder / "corpus")
    same_scores(
        both(
            "Jiang's grid on ten inputs", folder, environments, corpus=corpus, experiments=[JIANG]
        ),
        0.02,
    )


def zhou(patient: Path, folder: Path, environments: Environments) -> None:
    corpus = linked_corpus(patient, folder / "corpus")
    same_scores(
        both("Zhou's CNN on epochs/fft", folder, environments, corpus=corpus, experiments=[ZHOU]),
        0.03,
    )


def small(patient: Path, folder: Path, environments: Environments) -> None:
    source = seizdask.simulate(folder / "corpus", planted=1, drifting=0, hours=8, seizures=4)
    corpus = {"source": str(source)}
    both("one small patient, for the first time", folder / "first", environments, corpus=corpus)
    both("one small patient, with its report", folder, environments, corpus=corpus)


def report(patient: Path, folder: Path, environments: Environments) -> None:
    source = seizdask.simulate(folder / "corpus", planted=2, drifting=1, channels=3)
    experiments = [
        {
            "name": f"{band}-{sph_min}",
            "model": "logistic",
            "inputs": [f"spectral/{band}"],
            "sph": [f"{sph_min}min"],
            "protocols": ["shuffled", "chronological"],
            "save_models": False,
        }
        for band in ("delta", "theta", "alpha", "beta", "gamma")
        for sph_min in (1, 2, 5, 10)
    ]
    keys = {"corpus": {"source": str(source)}, "experiments": experiments}
    both("20 experiments", folder, environments, **keys)
    # A new remark leaves nothing to do but the tables and the report.
    both("the report of 20 experiments", folder, environments, **keys, remarks=["Once more."])


def _compile(patient: Path, folder: Path, environments: Environments) -> None:
    quick = {"task": "detection", "protocols": ["shuffled"], "folds": 2, "save_models": False}
    experiments = [quick | {"inputs": ["power"]}, quick | {"model": "cnn", "grid": {"epochs": 1}}]
    keys = {
        "corpus": linked_corpus(patient, folder / "corpus", 3),
        "features": FIVE_MAPS,
        "experiments": experiments,
    }
    both("compiling the kernels, on three files", folder, environments, **keys)


PARTS: dict[str, Callable[[Path, Path, Environments], None]] = {
    f.__name__: f for f in (small, features, jiang, zhou, report)
}


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(PARTS)}.")
    parts = [_compile] + [PARTS[name] for name in sys.argv[2:] or PARTS]
    with versions() as environments:
        for part in parts:
            with scratch() as folder:
                part(Path(sys.argv[1]).resolve(), folder, environments)


if __name__ == "__main__":
    main()
