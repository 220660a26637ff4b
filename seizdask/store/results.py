"""Replace a job's results all at once, and read them back.

New results are staged whole, with a manifest written last. From then on they count as its results,
and copying them into place can be repeated after any crash.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from seizdask.columns import Table
from seizdask.errors import SeizdaskError, StudyChanged
from seizdask.keys import key_of
from seizdask.store import files
from seizdask.store.folder import StudyFolder

_MANIFEST = "manifest.json"
_STAGED = "work/staged"
# A spreadsheet runs a cell that begins with one of these. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"^(?=\s*[=+\-@＝＋－＠]|['\t\r])")  # noqa: RUF001


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = [name for name in table if table[name].dtype.kind == "O"]
    texts = {name: [v for v in table[name].unique() if isinstance(v, str) and _FORMULA.match(v)] for name in text}
    safe = {name: table[name].astype(object).replace({v: f"'{v}" for v in own}) for name, own in texts.items() if own}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n").encode()


def read_csv(data: bytes, declared: Table) -> pd.DataFrame:
    """A patient named `007` or `NA` keeps that name."""
    text = {column.name: column.kind for column in declared.columns if column.kind in {"name", "text"}}
    table = pd.read_csv(io.BytesIO(data), dtype=dict.fromkeys(text, "str"), keep_default_na=False, na_values=[""])
    table = table.fillna({name: "" for name, kind in text.items() if kind == "name"})
    if table.empty:  # no row tells pandas the types
        table = table.astype({c.name: bool for c in declared.columns if c.kind == "flag" and c.name in table})
    return table.assign(**{name: table[name].str.removeprefix("'") for name in table if table[name].dtype == "str"})


class KeptFile(NamedTuple):
    """A file that a task left in the study's cache."""

    name: str
    digest: str


@dataclass(frozen=True)
class Results:
    """One edition of a job's results. Reading never mixes it with a later one."""

    folder: StudyFolder
    paths: Mapping[str, Path]  # by their names under the job's home
    edition: str | None = None  # None while they are being staged

    @classmethod
    def current(cls, folder: StudyFolder) -> Results:
        if manifest := _manifest(folder, _STAGED):
            paths = {name: folder.root / source for name, source in manifest["files"].items()}
        else:
            manifest = _manifest(folder, "results")
            paths = {name: folder.home / name for name in manifest.get("files", {})}
        return cls(folder, paths, manifest.get("edition") or manifest.get("key"))

    def read(self, names: Sequence[str]) -> list[bytes]:
        paths = self.paths
        while True:
            found = [files.read_if_there(paths[name]) for name in names]
            now = Results.current(self.folder) if self.edition else self
            if now.edition != self.edition:
                raise StudyChanged(self.folder.root)
            if now.paths == paths:
                break
            paths = now.paths  # the same edition, which has meanwhile moved into its place
        if None in found:
            raise SeizdaskError(f"{paths[names[found.index(None)]]} is missing. Run the job again to restore it.")
        return cast(list[bytes], found)


def publish(
    folder: StudyFolder,
    key: str,
    contents: Mapping[str, bytes],
    kept: Mapping[str, KeptFile],
    report: Callable[[Results], bytes],
    force: bool,
) -> None:
    """`contents` and `kept` are by name under the job's home. The report is made from them."""
    staged = folder.home / _STAGED
    files.remove_all(staged)
    paths = {name: folder.kept / file.name for name, file in kept.items()}
    digests = {name: file.digest for name, file in kept.items()}

    def stage(name: str, data: bytes) -> None:
        paths[name], digests[name] = staged / name, files.digest(data)
        files.write_bytes(staged / name, data)

    for name, data in contents.items():
        stage(name, data)
    edition = key_of({name: digest for name, digest in digests.items() if name.startswith("results/")})
    stage("report.html", report(Results(folder, dict(paths))))
    earlier = _manifest(folder, "results")
    folder.refuse_links((folder.home / name).parent for name in [*paths, *earlier.get("files", ())])
    manifest = {
        "key": key,
        "edition": edition,
        "files": {name: path.relative_to(folder.root).as_posix() for name, path in paths.items()},
        "digests": digests,
        "replaces": list(earlier.get("files", ())),
        "unchanged": [name for name in kept if not force and earlier.get("digests", {}).get(name) == digests[name]],
    }
    files.write_json(staged / _MANIFEST, manifest)
    finish_publishing(folder)


def finish_publishing(folder: StudyFolder) -> None:
    if not (manifest := _manifest(folder, _STAGED)):
        return
    present = _present(folder)
    earlier, unchanged = set(manifest.pop("replaces")), present.intersection(manifest.pop("unchanged", ()))
    for name, source in manifest["files"].items():
        if name not in unchanged:
            files.copy(folder.root / source, folder.home / name)
    # Only what a run put there is removed: a user's own files beside the results stay.
    files.remove(folder.home, ((earlier & present) | set(filter(files.is_partial, present))) - set(manifest["files"]))
    files.write_json(folder.home / "results" / _MANIFEST, manifest)
    files.remove(folder.home / _STAGED, [_MANIFEST])
    files.remove_all(folder.home / _STAGED)


def _manifest(folder: StudyFolder, within: str) -> dict[str, Any]:
    return files.read_json(folder.home / within / _MANIFEST) or {}


def _present(folder: StudyFolder) -> set[str]:
    below = {f"{top}/{name}" for top in ("results", "models") for name in files.list_files(folder.home / top)}
    return below | ({"report.html"} if (folder.home / "report.html").exists() else set())


def is_published(folder: StudyFolder, key: str) -> bool:
    manifest = _manifest(folder, "results")
    return manifest.get("key") == key and _present(folder).issuperset(manifest["files"])
