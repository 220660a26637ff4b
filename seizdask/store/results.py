"""Replace a study's results all at once, and read them back.

New results are staged whole, with a manifest written last. From then on they count as the study's results,
and copying them into place can be repeated after any crash.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from seizdask.store import files
from seizdask.store.folder import StudyFolder

_MANIFEST = "manifest.json"
_STAGED = "work/staged"
# A spreadsheet runs a cell that begins with one of these. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"^(?=\s*[=+\-@＝＋－＠]|['\t\r])")  # noqa: RUF001
_TEXT_COLUMNS = [
    "experiment",
    "input",
    "protocol",
    "patient",
    "file",
    "channel",
    "status",
    "reason",
    "control",
    "value",
]


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = [name for name in table if table[name].dtype.kind == "O"]
    safe = {name: table[name].map(lambda v: _FORMULA.sub("'", v) if isinstance(v, str) else v) for name in text}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n").encode()


def read_csv(path: Path) -> pd.DataFrame:
    """A patient named `007` or `NA` keeps that name."""
    kinds = dict.fromkeys(_TEXT_COLUMNS, "str")
    table = pd.read_csv(io.BytesIO(path.read_bytes()), dtype=kinds, keep_default_na=False, na_values=[""])
    return table.assign(**{n: table[n].fillna("").str.removeprefix("'") for n in _TEXT_COLUMNS if n in table})


def publish(
    folder: StudyFolder, key: str, contents: Mapping[str, bytes], kept: Mapping[str, str],
    made_from_them: Callable[[dict[str, str]], Mapping[str, bytes]], force: bool,
) -> None:  # fmt: skip
    """`contents` and `kept` are by path in the study: new bytes, and names of files that tasks left.

    `made_from_them` is told where each of those can be read, and gives more contents.
    """
    files.remove_all(folder.root / _STAGED)
    sources = {name: f"work/kept/{file}" for name, file in kept.items()}

    def stage(more: Mapping[str, bytes]) -> None:
        for name, data in more.items():
            sources[name] = f"{_STAGED}/{name}"
            files.write_bytes(folder.root / sources[name], data)

    stage(contents)
    stage(made_from_them(dict(sources)))
    earlier = _manifest(folder, f"results/{_MANIFEST}").get("files", {})
    replaces = dict.fromkeys(earlier) if force else earlier
    files.write_json(folder.root / _STAGED / _MANIFEST, {"key": key, "files": sources, "replaces": replaces})
    finish_publishing(folder)


def finish_publishing(folder: StudyFolder) -> None:
    if not (manifest := _manifest(folder, f"{_STAGED}/{_MANIFEST}")):
        return
    earlier, present = manifest.pop("replaces"), _present(folder)
    for name, source in manifest["files"].items():
        if source.startswith(_STAGED) or earlier.get(name) != source or name not in present:
            files.copy(folder.root / source, folder.root / name)
    # Only what a run put there is removed: a user's own files beside the results stay.
    strays = {name for name in present if name.startswith("results/predictions.parquet/") or name.endswith(".partial")}
    files.remove(folder.root, ((set(earlier) & present) | strays) - set(manifest["files"]))
    files.write_json(folder.root / "results" / _MANIFEST, manifest)
    files.remove(folder.root / _STAGED, [_MANIFEST])
    files.remove_all(folder.root / _STAGED)


def _manifest(folder: StudyFolder, name: str) -> dict[str, Any]:
    return files.read_json(folder.root / name) or {}


def _present(folder: StudyFolder) -> set[str]:
    below = {f"{top}/{name}" for top in ("results", "models") for name in files.list_files(folder.root / top)}
    return below | ({"report.html"} if (folder.root / "report.html").exists() else set())


def is_published(folder: StudyFolder, key: str) -> bool:
    manifest = _manifest(folder, f"results/{_MANIFEST}")
    return manifest.get("key") == key and _present(folder).issuperset(manifest["files"])


def current_files(folder: StudyFolder) -> dict[str, Path]:
    """Where each file of the last complete results can be read."""
    if staged := _manifest(folder, f"{_STAGED}/{_MANIFEST}"):
        return {name: folder.root / source for name, source in staged["files"].items()}
    return {name: folder.root / name for name in _manifest(folder, f"results/{_MANIFEST}").get("files", {})}
