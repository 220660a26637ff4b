"""Read a store as it was when the study was opened, or say that it has changed."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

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


class GuardedStore(Store):
    """A unit's mark goes before its files do. So a file that is read while the mark stands is the right one.

    This is no WrapperStore, which would pass Zarr's other ways of reading straight on. Here all go through `get`.
    """

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, path: Path, expected: Expected) -> None:
        super().__init__(read_only=True)
        self.expected = expected
        self._store: Store = (
            FsspecStore.from_url(str(path), storage_options(path), read_only=True)
            if is_remote(path)
            else LocalStore(path, read_only=True)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GuardedStore) and (self._store, self.expected) == (other._store, other.expected)

    def __str__(self) -> str:
        return str(self._store)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        expected, parts = self.expected, key.split("/")
        if parts[0] not in expected.variables or parts[1:2] != ["c"]:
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

    async def get_partial_values(self, prototype: Any, key_ranges: Any) -> Any:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._store.exists(key)

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self._store.list()

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        return self._store.list_prefix(prefix)

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self._store.list_dir(prefix)
