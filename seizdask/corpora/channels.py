"""Channel names, and how to get a wanted channel from the signals that a file has."""

from __future__ import annotations

import re
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from functools import lru_cache

from seizdask.corpora.model import Signal

TEN_TWENTY = (
    "FP1", "FP2", "F7", "F3", "FZ", "F4", "F8", "T7", "C3", "CZ", "C4", "T8", "P7", "P3", "PZ", "P4", "P8",
    "O1", "O2",
)  # fmt: skip
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_MISSPELT = {"01": "O1", "02": "O2"}
_SCALP = re.compile(r"(FP|AF|F|FT|FC|T|C|TP|CP|P|PO|O|I|N|SP|A|M)(Z|\d{1,2})")
_PREFIX = re.compile(r"^(EEG|IEEG|SEEG|ECOG|POL)(\s+|[_:-]\s*|(?=[A-Z]))")
_UNNAMED_REFERENCES = {"", "REF", "REF1", "REF2", "LE", "AR", "AV", "AVG", "AVE", "CAR", "ORG", "G2", "GND"}
_EARS = {"A1", "A2", "M1", "M2", "A1A2", "M1M2", "A12"}
_OTHER_QUANTITY = re.compile(
    r"(ECG|EKG|EMG|[EHVLR]?EOG|EXG|LOC|ROC|LUC|RLC|LUE|RAE|CHIN|RESP|SPO2|SAO2|OSAT|PLETH?|PULSE|PHOTIC|BURSTS|SUPPR"
    r"|STATUS|TRIG|EVENT|MARK|TEMP|FLOW|AIRFLOW|THOR|ABD|SNORE|ETCO2|VNS|[EB]DF ANNOT).*"
    r"|(HR|PR|MK|MKR|IBI|DC|BP|STI|AUX)[ +-]?\d*|\d+|\W*\d*"
)
_FEWEST_ON_A_COMMON_REFERENCE = 4
_FEWEST_FOR_SCALP_EEG = 8

Terms = tuple[tuple[int, int], ...]  # (position of a signal in its file, sign)


@lru_cache(maxsize=8192)
def _split(label: str) -> tuple[str, str]:
    """The electrode and its reference, in capitals, without prefix or a duplicate's counter."""
    text = " ".join(label.upper().replace("–", "-").split()).rstrip(".")
    text = re.sub(r"[ _](REF|LE|AVG)$", r"-\1", text)
    if not re.fullmatch(r"EEG\W*\d*(-\w*)?", text):  # numbered channels have no other name
        text = _PREFIX.sub("", text)
    parts = [part.strip() for part in re.split("[-:]", text)]
    if any(part in TEN_TWENTY for part in parts) or parts[0] in _MISSPELT:
        parts = [_MISSPELT.get(part, part) for part in parts]
    if parts[-1] in {"0", "1", "2"} and (parts[0] in TEN_TWENTY or (len(parts) == 3 and not parts[1].isdigit())):
        parts = parts[:-1] or parts
    # A number after a hyphen belongs to the contact before it: LA-1, or the pair LA-1-LA-2.
    names = re.split(r"-(?!\d+(?:-|$))", "-".join(parts), maxsplit=1)
    return names[0], _PREFIX.sub("", names[1]) if len(names) > 1 else ""


def could_be_eeg(label: str) -> bool:
    electrode = _split(label)[0]
    return bool(electrode) and not _OTHER_QUANTITY.fullmatch(electrode)


def canonical(name: str) -> str:
    """A channel's name as a study spells it: `EEG T3-REF` is `T7`."""
    electrode, reference = (_OLD_NAMES.get(part, part) for part in _split(name))
    return electrode if reference in _UNNAMED_REFERENCES else f"{electrode}-{reference}"


def plain(name: str) -> str:
    """As `canonical`, for contacts whose T3 is not the scalp's."""
    electrode, reference = _split(name)
    return electrode if reference in _UNNAMED_REFERENCES else f"{electrode}-{reference}"


@dataclass(frozen=True, eq=False)
class Montage:
    """A file's voltage signals as a graph: electrodes are nodes, and each signal is an edge."""

    direct: dict[str, int]  # channel name to the signal that is that channel
    eeg: tuple[str, ...]  # those that look like EEG
    edges: dict[str, list[tuple[str, int, int]]]  # electrode to (neighbour, signal, sign)
    duplicates: tuple[str, ...]
    renamed: tuple[str, ...]
    references: tuple[str, ...]

    @lru_cache(maxsize=1024)  # noqa: B019 (montages are themselves cached, and few)
    def all_terms(self, channels: tuple[str, ...]) -> tuple[Terms | None, ...]:
        return tuple(map(self.terms, channels))

    def terms(self, channel: str) -> Terms | None:
        """The signals whose signed sum is the channel, as few as possible, or None if there are none."""
        if channel in self.direct:
            return ((self.direct[channel], 1),)
        electrode, reference = _split(channel)
        paths: dict[str, Terms] = {electrode: ()}
        waiting = deque([electrode])
        while reference and waiting and reference not in paths:
            here = waiting.popleft()
            for neighbour, signal, sign in self.edges.get(here, ()):
                if neighbour not in paths:
                    paths[neighbour] = (*paths[here], (signal, sign))
                    waiting.append(neighbour)
        return paths.get(reference) or None


@lru_cache(maxsize=1024)
def montage_of(signals: tuple[Signal, ...]) -> Montage:
    pairs = {i: _split(s.label) for i, s in enumerate(signals) if s.is_voltage and _split(s.label)[0]}
    electrodes = {name for pair in pairs.values() for name in pair}
    # A depth electrode named T has contacts T3 and T7 both, or no scalp names beside it.
    on_scalp = len(electrodes & set(TEN_TWENTY)) > 0 or len(electrodes - {""}) <= len(_OLD_NAMES)
    new_names = _OLD_NAMES if on_scalp and not {"T3", "T7"} <= electrodes else {}
    pairs = {i: (new_names.get(a, a), new_names.get(b, b)) for i, (a, b) in pairs.items()}
    named = Counter(b for _, b in set(pairs.values()) if b not in _UNNAMED_REFERENCES)
    common = {b for b, n in named.items() if b in _EARS or n >= max(_FEWEST_ON_A_COMMON_REFERENCE, named.total() / 2)}
    scalp_only = len({name for pair in pairs.values() for name in pair} & set(TEN_TWENTY)) >= _FEWEST_FOR_SCALP_EEG

    direct: dict[str, int] = {}
    edges = defaultdict(list)
    eeg, duplicates = [], []
    for i, (electrode, reference) in pairs.items():
        unnamed = reference in _UNNAMED_REFERENCES and not _is_grid_pair(electrode, reference)
        name = electrode if unnamed or reference in common else f"{electrode}-{reference}"
        if name in direct:
            duplicates.append(name)
        else:
            direct[name] = i
            if could_be_eeg(signals[i].label) and (not scalp_only or _SCALP.fullmatch(electrode)):
                eeg.append(name)
        node = f"({reference})" if unnamed else reference
        edges[electrode].append((node, i, 1))
        edges[node].append((electrode, i, -1))
    renamed = tuple(f"{old} as {new}" for old, new in new_names.items() if old in electrodes)
    return Montage(direct, tuple(eeg), dict(edges), tuple(duplicates), renamed, tuple(sorted(common)))


def _is_grid_pair(electrode: str, reference: str) -> bool:
    """G2 is a reference input on some scalp recorders, and a contact on any grid named G."""
    return reference == "G2" and bool(re.fullmatch(r"G\d+", electrode))
