"""Cron expressions. Run as a module, this prints the next time of one, for `sbatch --begin`."""

import re
import sys
from datetime import datetime

from croniter import CroniterError, croniter

from seizdask.errors import SeizdaskError

_NAME = r"(\d{1,2}|[a-z]{3})"
_TERM = rf"(\*|{_NAME}(-{_NAME})?)(/\d+)?"
_FIELD = re.compile(rf"{_TERM}(,{_TERM})*", re.I)
_SHORTHAND = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}


def checked(schedule: str) -> str:
    """The five fields that cron, Kubernetes and croniter all read alike."""
    fields = _SHORTHAND.get(schedule.strip().lower(), schedule).split()
    try:
        if len(fields) == 5 and all(map(_FIELD.fullmatch, fields)) and next_time(" ".join(fields)):
            return " ".join(fields)
    except CroniterError:
        pass
    raise SeizdaskError(
        f"--schedule: {schedule!r} is not a time that comes. "
        "Give minute, hour, day, month and weekday, as in '0 2 * * *'."
    )


def next_time(schedule: str) -> str:
    return f"{croniter(schedule, datetime.now()).get_next(datetime):%Y-%m-%dT%H:%M:%S}"


if __name__ == "__main__":
    print(next_time(sys.argv[1]))
