"""Kill a run at writes spread over every stage, and resume it each time.  python -m benchmarks.kills"""

import random
import signal
from concurrent.futures import ThreadPoolExecutor

import seizdask
from benchmarks.measure import scratch, show
from tests.support import corpora, faults, jobs

EXPERIMENT = {"protocols": ["shuffled", "seizure"], "save_models": True}


def main() -> None:
    with scratch() as folder, ThreadPoolExecutor(2) as pool:
        source = corpora.own_corpus(folder / "source")
        writes = faults.faulty_run(jobs.write_job(folder / "clean", source, EXPERIMENT))[1]
        points = faults.points_in_every_stage(writes, random.Random(0), 8)

        def killed_and_resumed(point: int) -> None:
            job = jobs.write_job(folder / str(point), source, EXPERIMENT)
            assert faults.faulty_run(job, point)[0] == -signal.SIGKILL
            assert faults.faulty_run(job)[0] == 0

        list(pool.map(killed_and_resumed, points))
        for point in points:
            jobs.assert_same_study(*(seizdask.open_study(folder / name / "study") for name in (str(point), "clean")))
        show("kills, after each of which the resumed study equalled the clean one", len(points))


if __name__ == "__main__":
    main()
