"""Recordings in formats that MNE reads. Each writer takes (channel, sample) in µV, and gives the file to open."""

import mne
import numpy as np
import scipy.io

RATE = 100
NAMES = ("C3", "C4")


def _with_folder(stem, ending):
    stem.parent.mkdir(parents=True, exist_ok=True)
    return stem.with_name(stem.name + ending)


def brainvision(stem, x, markers=()):
    """A marker is (type, text, sample, date or "")."""
    header = _with_folder(stem, ".vhdr")
    infos = f"[Common Infos]\nCodepage=UTF-8\nDataFile={stem.name}.eeg\n"
    header.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{infos}MarkerFile={stem.name}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(x)}\nSamplingInterval={1_000_000 // RATE}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{i + 1}={name},,1,uV\n" for i, name in enumerate(NAMES))
    )
    rows = (
        f"Mk{i + 1}={kind},{text},{at + 1},1,0{f',{date}' * bool(date)}\n"
        for i, (kind, text, at, date) in enumerate(markers)
    )
    _with_folder(stem, ".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{infos}[Marker Infos]\n{''.join(rows)}"
    )
    x.T.astype("<f4").tofile(_with_folder(stem, ".eeg"))
    return header


def fif(stem, x, marks=(), **saving):
    """A mark is (onset, duration, text)."""
    raw = mne.io.RawArray(x * 1e-6, mne.create_info(list(NAMES), RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)) if marks else None)
    raw.save(path := _with_folder(stem, ".fif"), verbose="error", **saving)
    return path


def eeglab(stem, x, events=()):
    """An event is (type, latency in samples from 1, duration in samples)."""
    fields = {
        "data": x.astype(np.float32), "nbchan": len(x), "pnts": x.shape[1], "trials": 1, "srate": float(RATE),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "event": np.array(list(events), [("type", object), ("latency", object), ("duration", object)]),
    }  # fmt: skip
    scipy.io.savemat(path := _with_folder(stem, ".set"), {"EEG": fields}, appendmat=False)
    return path


def persyst(stem, x, sample_times=((0, 36000),)):
    """Its birth date is one that MNE's reader prints a complaint about."""
    layout = _with_folder(stem, ".lay")
    layout.write_text(
        f"[FileInfo]\nFile={stem.name}.dat\nFileType=Interleaved\nSamplingRate={RATE}\nHeaderLength=0\nCalibration=0.01\n"
        f"WaveformCount={len(x)}\nDataType=7\n[ChannelMap]\n{NAMES[0]}=1\n{NAMES[1]}=2\n"
        "[Patient]\nFirst=\nMiddle=\nLast=\nSex=\nHand=\nBirthDate=//\nTestDate=03/02/2021\nTestTime=10:00:00\n"
        "[SampleTimes]\n" + "".join(f"{at}={seconds}\n" for at, seconds in sample_times)
    )
    np.rint(100 * x.T).astype("<i4").tofile(_with_folder(stem, ".dat"))
    return layout
