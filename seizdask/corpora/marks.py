"""Pair free-text marks, such as EDF+ notes or BIDS events, into seizures."""

import math
import re
from collections.abc import Iterable, Iterator

from seizdask.corpora.model import Note, Seizure, SeizurePatterns

MENTIONS_SEIZURE = re.compile(r"seiz|(?<![a-z])sz|ictal|crisi|crise|anfall", re.I)


def seizures_from_marks(
    patient: str, file: str, marks: Iterable[tuple[float, float, str]], patterns: SeizurePatterns, place: str
) -> Iterator[Seizure | Note]:
    """A start mark with a duration is a seizure. One without lasts until the next end mark.

    A start that is never ended gets a NaN offset. A mark's text is never repeated: it may name a person.
    """

    def matches(pattern: str | None, text: str) -> bool:
        return pattern is not None and bool(re.search(pattern, text.strip(), re.I))

    def seizure(onset_s: float, offset_s: float) -> Seizure:
        return Seizure(patient, file, onset_s, offset_s, place)

    opened_s: float | None = None
    closed_s, passed_over = -math.inf, []
    for onset_s, duration_s, text in sorted(marks, key=lambda mark: mark[0]):
        if matches(patterns.ignore, text):
            continue
        if matches(patterns.end, text):
            if opened_s is not None:
                yield seizure(opened_s, onset_s)
            elif onset_s > closed_s + 1:
                text = f"the seizure that ends at {onset_s:g} s has no start mark, and is left out. Add one."
                yield Note(place, text, failure=True)
            opened_s, closed_s = None, onset_s
        elif matches(patterns.start, text):
            if opened_s is not None:
                yield seizure(opened_s, math.nan)
            opened_s = None if duration_s > 0 else onset_s
            if duration_s > 0:
                closed_s = onset_s + duration_s
                yield seizure(onset_s, closed_s)
        elif MENTIONS_SEIZURE.search(text):
            passed_over.append(f"{onset_s:g}")
    if opened_s is not None:
        yield seizure(opened_s, math.nan)
    if passed_over:
        yield Note(
            place,
            f"marks at {', '.join(passed_over[:5])}{' …' * (len(passed_over) > 5)} s mention a seizure but are not "
            "taken as one. To use them, match them in corpus.seizure_notes.",
        )
