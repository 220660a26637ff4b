"""The small results that tasks have left in a study, by key."""

from collections.abc import Iterable
from typing import Any

from seizdask.evaluation.search import Search
from seizdask.store import files
from seizdask.store.folder import StudyFolder


class Kept:
    """A listing, taken when this is made."""

    def __init__(self, folder: StudyFolder) -> None:
        self._folder, self._names = folder, files.list_files(folder.kept)

    def has(self, key: str) -> bool:
        return f"{key}.json" in self._names

    def read(self, key: str) -> Any:
        return files.read_json(self._folder.kept / f"{key}.json")

    def has_search(self, search: Search) -> bool:
        if not self.has(search.key):
            return False
        if (f"{search.fit_key}.parquet" if search.tested else f"{search.key}.model") in self._names:
            return True
        result = self.read(search.key)  # a search may rightly have left nothing else
        return bool(result) and not (result.get("has_predictions") or result.get("has_model"))

    def keep_only(self, keys: Iterable[str]) -> None:
        """Those of the results before these stay too, so that undoing one change to a job costs no search."""
        record, now = self._folder.work / "kept.json", sorted(set(keys))
        earlier = files.read_json(record) or {"now": [], "before": []}
        before = earlier["before"] if earlier["now"] == now else earlier["now"]
        files.write_json(record, {"now": now, "before": before})
        wanted = {*now, *before}
        files.remove(self._folder.kept, [name for name in self._names if name.partition(".")[0] not in wanted])
