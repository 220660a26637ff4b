"""Turn the times in a seizure table into seconds from the start of each file, without guessing."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from seizdask.corpora.model import SignalFile
from seizdask.text import Numbers
from seizdask.timeline import DAY_S, SECONDS_PER

_CLOCK = r"(\d{1,3})[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)\s*([ap]m)?"
_DATED = re.compile(rf"(\d{{1,4}})[-/.](\d\d?)[-/.](\d{{1,4}})[T ,]+{_CLOCK}", re.I)
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+)\.?", re.I)

ELAPSED = "time since the file's start"
TIME_OF_DAY = "time of day"


def without_unit(cell: str) -> tuple[str, float | None]:
    stated = _WITH_UNIT.fullmatch(cell)
    if stated and stated[2].lower() in SECONDS_PER:
        return stated[1], SECONDS_PER[stated[2].lower()]
    return cell, None


@dataclass(frozen=True)
class TimeReader:
    numbers: Numbers

    def readings(self, cell: str, column_unit_s: float, header: SignalFile | None) -> dict[str, float]:
        """Each way to read the cell, by name, in seconds. A number has one, named ''. Raises ValueError."""
        if dated := _DATED.fullmatch(cell):
            return _dated(dated, header)
        if clock := re.fullmatch(_CLOCK, cell, re.I):
            seconds = _clock_s(*clock.groups())
            found = {} if clock[4] else {ELAPSED: seconds}
            if header and header.time_of_day and seconds < DAY_S:
                found[TIME_OF_DAY] = (seconds - seconds_of_day(header.time_of_day)) % DAY_S
                if found[TIME_OF_DAY] + DAY_S < header.span_s:
                    found[f"{TIME_OF_DAY}, a day later"] = found[TIME_OF_DAY] + DAY_S
            return found
        if re.fullmatch(r"\d+:\d\d([.,]\d+)?", cell):
            raise ValueError(f"{cell!r} could be minutes and seconds, or hours and minutes")
        number, unit_s = without_unit(cell)
        return {"": self.numbers.read(number) * (unit_s or column_unit_s)}


def seconds_of_day(moment: time) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _clock_s(hour: str, minute: str, second: str, half: str | None) -> float:
    seconds = float(second.replace(",", "."))
    if int(minute) > 59 or seconds >= 60:
        raise ValueError(f"{hour}:{minute}:{second} is not a time")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    return hours * 3600 + int(minute) * 60 + seconds


def _dated(match: re.Match[str], header: SignalFile | None) -> dict[str, float]:
    if not header or not header.date:
        return {}
    a, b, c = map(int, match.groups()[:3])
    year = c if c > 99 else header.date.year // 100 * 100 + c
    orders = {"date": (a, b, c)} if a > 99 else {"day/month": (year, b, a), "month/day": (year, a, b)}
    since_midnight, found = timedelta(seconds=_clock_s(*match.groups()[3:])), {}
    for name, parts in orders.items():
        try:
            found[name] = (datetime.combine(date(*parts), time()) + since_midnight - header.date).total_seconds()
        except ValueError:
            continue
    return found
