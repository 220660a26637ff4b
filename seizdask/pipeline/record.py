"""A machine-readable record of each run, for monitoring."""

from __future__ import annotations

import logging
import time
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from seizdask.schema import VERSION
from seizdask.store import files
from seizdask.store.folder import StudyFolder

log = logging.getLogger("seizdask")
_MOST_LOGGED = 20


@dataclass
class RunRecord:
    folder: StudyFolder
    cluster: str
    stages: dict[str, dict[str, float]] = field(default_factory=dict)
    failures: list[dict[str, str]] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)  # from the source
    set_aside_bytes: int = 0
    started: datetime = field(default_factory=lambda: datetime.now(UTC))
    _began: float = field(default_factory=time.monotonic)
    _stages_began: dict[str, float] = field(default_factory=dict)
    _id: str = field(default_factory=lambda: uuid.uuid4().hex[:6])

    def begin(self, stage: str) -> None:
        self._stages_began.setdefault(stage, time.monotonic())

    def count(self, stage: str, failed: bool) -> None:
        """Stages overlap. Each one's seconds run from when its first task was submitted until its last has ended."""
        self.stages[stage]["failed" if failed else "computed"] += 1
        self.stages[stage]["seconds"] = round(time.monotonic() - self._stages_began[stage], 2)

    def fail(self, stage: str, unit: str, error: str) -> None:
        if (failure := {"stage": stage, "unit": unit, "error": error}) not in self.failures[-100:]:
            self.failures.append(failure)
            if len(self.failures) <= _MOST_LOGGED:
                log.error(f"Failed: {unit}: {error}")

    def write(self, status: str, error: str = "") -> None:
        """`running`, and then `ok`, `partial`, `stopped` or `interrupted`."""
        content: dict[str, Any] = {
            "status": status,
            "error": error,
            "started": self.started.isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - self._began, 2),
            "version": VERSION,
            "cluster": self.cluster,
            "stages": self.stages,
            "failures": self.failures,
            "gone": self.gone,
            "set_aside_bytes": self.set_aside_bytes,
        }
        for name in (f"{self.started:%Y%m%dT%H%M%SZ}-{self._id}", "latest"):
            files.write_json(self.folder.runs / f"{name}.json", content)
