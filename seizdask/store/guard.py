"""Read a store as it was when the study was opened, or say that it has changed."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from zarr.storage import FsspecStore, LocalStore, WrapperStore

from seizdask.errors import StudyChanged
from seizdask.store.arrays import Unit, storage_options
from seizdask.store.paths import is_remote


@dataclass
class Expected:
    """What a reader is to find in one store."""

    study: Path
    marks: Path
    variables: frozenset[str]
    rows: list[int] = field(default_factory=list)  # the store's row for each of the reader's
    keys: dict[Unit, str] | None = None  # None for a study that was copied without its marks
    unfinished: frozenset[Unit] = frozenset()  # these read as NaN until they are computed

    def holds(self, unit: Unit) -> bool:
        if self.keys is None:
            return not self.marks.exists()
        return (self.marks / unit.mark(self.keys[unit])).exists()


class GuardedStore(WrapperStore[Any]):
    """A unit's mark goes before its files do. So a file that is read while the mark stands is the right one."""

    def __init__(self, store: Any, expected: Expected) -> None:
        super().__init__(store)
        self.expected = expected

    @classmethod
    def at(cls, path: Path, expected: Expected) -> Self:
        if is_remote(path):
            return cls(FsspecStore.from_url(str(path), storage_options(path), read_only=True), expected)
        return cls(LocalStore(path, read_only=True), expected)

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self.expected)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        expected, parts = self.expected, key.split("/")
        if parts[0] not in expected.variables or parts[1] != "c":
            return await self._store.get(key, prototype, byte_range)
        unit = Unit(expected.rows[int(parts[2])], int(parts[-1]))
        if expected.keys is not None and unit not in expected.keys:
            return None
        if await self._ask(expected.holds, unit):
            found = await self._store.get("/".join([*parts[:2], str(unit.row), *parts[3:]]), prototype, byte_range)
            if await self._ask(expected.holds, unit):
                return found
        elif unit in expected.unfinished:
            return None
        raise StudyChanged(expected.study)

    async def _ask(self, question: Callable[[Unit], bool], unit: Unit) -> bool:
        return await asyncio.to_thread(question, unit) if is_remote(self.expected.marks) else question(unit)
