"""Where each part of a study lies, and whether a folder is a study at all."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from seizdask.errors import SeizdaskError, listing
from seizdask.schema import FORMAT_VERSION
from seizdask.store import files
from seizdask.store.paths import is_remote, s3_of

_IGNORED = {".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".ipynb_checkpoints"}


@dataclass(frozen=True)
class StudyFolder:
    root: Path

    @property
    def corpus(self) -> Path:
        return self.root / "corpus.zarr"

    def feature(self, name: str) -> Path:
        return self.root / "features" / f"{name}.zarr"

    def table(self, name: str) -> Path:
        return self.root / "tables" / f"{name}.parquet"

    @property
    def work(self) -> Path:
        """What lets a run resume. Without it, everything is computed again."""
        return self.root / "work"

    def marks(self, store: Path) -> Path:
        return self.work / "marks" / (store.name if store != self.corpus else "corpus")

    @property
    def kept(self) -> Path:
        """Finished searches and other small results, named by their keys."""
        return self.work / "kept"

    def cleaning(self, key: str) -> Path:
        return self.kept / f"{key}.json"

    def feature_names(self) -> list[str]:
        return sorted(name.removesuffix(".zarr") for name in _names(self.root / "features") if name.endswith(".zarr"))

    def is_study(self) -> bool:
        marker = files.read_json(self.root / "study.json")
        if not (isinstance(marker, dict) and marker.get("kind") == "seizdask study"):
            return False
        if marker.get("format_version") != FORMAT_VERSION:
            raise SeizdaskError(
                f"{self.root} has study format {marker.get('format_version')}, and this seizdask reads format "
                f"{FORMAT_VERSION}. Upgrade seizdask."
            )
        return True

    def check_usable(self) -> None:
        """Refuse a place that holds anything but a study."""
        if is_remote(self.root):
            bucket = str(self.root).split("/")[2]
            if not s3_of(self.root).exists(bucket):
                raise SeizdaskError(f"output: there is no bucket {bucket!r}, or no right to list it. Create it first.")
        elif blocking := next((p for p in (self.root, *self.root.parents) if p.exists() and not p.is_dir()), None):
            raise SeizdaskError(f"output: {blocking} is a file. Name a new or empty folder.")
        foreign = [name for name in _names(self.root) if name not in _IGNORED and not name.endswith(".partial")]
        if foreign and not self.is_study():
            raise SeizdaskError(
                f"output: {self.root} is not a study, and holds {listing(sorted(foreign), 3)}. "
                "Name a new or empty folder."
            )

    def create(self) -> None:
        try:
            if not self.is_study():
                files.write_json(self.root / "study.json", {"kind": "seizdask study", "format_version": FORMAT_VERSION})
        except OSError as error:
            raise SeizdaskError(
                f"output: {self.root} cannot be written ({error.strerror or error}). Name a place that can."
            ) from None


def _names(folder: Path) -> list[str]:
    return [path.name for path in folder.iterdir()] if folder.is_dir() else []
