"""The bundled job `jiang2023-chbmit`, whole, against what `plan` estimates.

    python -m benchmarks.whole_job CHBMIT

All of CHB-MIT needs 35 GB beside the source. If the disk is short, give it some patients at a time.
A verdict needs five of them.
"""

import yaml

import seizdask
from benchmarks.measure import argument, run_against_plan, scratch, show, size_gb, write_job
from tests.support.needs import ROOT


def main() -> None:
    keys = yaml.safe_load((ROOT / "jobs" / "jiang2023-chbmit.yaml").read_text())
    with scratch() as folder:
        job = write_job(folder, corpus={"source": str(argument(__doc__))}, **keys)
        ran = run_against_plan(job)
        study = seizdask.open_study(folder / "study")
        show("patients", study.recordings.patient.nunique())
        show("hours", float(study.recordings.duration_s.sum() / 3600))
        show("CPU hours", ran.cpu_s / 3600)
        show("the run", ran)
        show("the study, GB", size_gb(study.path))
        show("the report, MB", (study.path / "report.html").stat().st_size / 1e6)
        show("rows of scores.csv", study.scores.status.value_counts().to_dict())
        cohort = study.table("cohort")
        show("verdicts", cohort.verdict.value_counts().to_dict())
        for row in cohort[cohort.verdict == "yes"].itertuples():
            show(
                f"  yes for {row.input} in {row.experiment}, at SPH {row.sph_min:g} min",
                f"{row.n_people} people, corrected p {row.p_cohort_adjusted:.3f}",
            )


if __name__ == "__main__":
    main()
