"""Three networks on a patient of 160 h, in workers of 4 GB.

    python -m benchmarks.network_memory CHBMIT/chb01

The patient is the case's files, four times over. One epoch of training takes as much memory as
twenty.
"""

from benchmarks.measure import argument, run_against_plan, scratch, show, write_job
from seizdask.corpora.layouts.chbmit import CHANNELS
from tests.support.corpora import starting

HOURS = 160
EEGNET = """
from braindecode.models import EEGNet

def eegnet(input_shape, n_classes):
    return EEGNet(n_chans=input_shape[0], n_times=input_shape[1], n_outputs=n_classes)
"""
SHARED = {"grid": {"epochs": 1}, "protocols": ["seizure"], "save_models": False}


def main() -> None:
    files = [
        file
        for file in sorted(argument(__doc__).glob("*.edf"))
        if file.read_bytes()[236:244].strip() == b"3600"
    ]
    with scratch() as folder:
        (folder / "corpus" / "long").mkdir(parents=True)
        for hour in range(HOURS):
            content = files[hour % len(files)].read_bytes()
            start = starting(60 * hour)
            date_and_time = (start["date"] + start["time"]).encode()
            (folder / "corpus" / "long" / f"{hour}.edf").write_bytes(
                content[:168] + date_and_time + content[184:]
            )
        rows = [f"long/{hour}.edf,3000,3060\n" for hour in range(10, HOURS, 32)]
        (folder / "corpus" / "seizures.csv").write_text("".join(["file,onset,offset\n", *rows]))
        (folder / "mylab.py").write_text(EEGNET)
        experiments = [
            SHARED
            | {
                "name": "own",
                "model": "mylab:eegnet",
                "protocols": ["chronological"],
                "max_folds": 1,
                "train_seizures": 4,
            },
            SHARED | {"name": "cnn", "model": "cnn", "inputs": ["epochs/raw"]},
            SHARED | {"name": "gcn-gru", "model": "gcn-gru"},
        ]
        corpus = {"source": "corpus", "channels": list(CHANNELS)}
        show(
            "160 h",
            run_against_plan(
                write_job(folder, corpus=corpus, experiments=experiments, cluster={"memory": "4GB"})
            ),
        )


if __name__ == "__main__":
    main()
