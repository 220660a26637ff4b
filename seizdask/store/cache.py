"""The small results that tasks have left in a study. Each file is named by its key."""

from collections.abc import Collection
from typing import Any

from seizdask.store import files
from seizdask.store.folder import StudyFolder


def key_of_file(name: str) -> str:
    return name.partition(".")[0]


def read_result(folder: StudyFolder, key: str) -> Any:
    return files.read_json(folder.kept / f"{key}.json")


class ResultCache:
    """A listing, taken when this is made."""

    def __init__(self, folder: StudyFolder) -> None:
        self.folder, self.names = folder, files.list_files(folder.kept)

    def has(self, key: str, suffix: str = ".json") -> bool:
        return key + suffix in self.names

    def discard_scores(self, fit_keys: Collection[str]) -> None:
        """Before a forced fit: its scores, under any alarm rule, would no longer be those of its predictions."""
        scores = {name for name in self.names if "-" in name and name.partition("-")[0] in fit_keys}
        files.remove(self.folder.kept, scores)
        self.names -= scores
