"""File operations that leave no half-written file, on a disk or on S3."""

import io
import json
import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from seizdask.store.paths import is_remote, s3_of


def write_bytes(path: Path, data: bytes) -> None:
    if is_remote(path):
        s3_of(path).pipe_file(str(path), data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_if_changed(path: Path, data: bytes) -> None:
    if not path.exists() or path.read_bytes() != data:
        write_bytes(path, data)


def json_bytes(content: object) -> bytes:
    return json.dumps(content, indent=1, default=lambda value: value.tolist(), ensure_ascii=False).encode()


def write_json(path: Path, content: object) -> None:
    write_bytes(path, json_bytes(content))


def read_json(path: Path) -> Any:
    """None if the file is absent or is not JSON."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def parquet_bytes(table: Any) -> bytes:
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False, compression="zstd")
    return buffer.getvalue()


def list_files(folder: Path) -> set[str]:
    """Every file below the folder, relative to it, with forward slashes."""
    if is_remote(folder):
        prefix = len(str(folder).removeprefix("s3://").rstrip("/")) + 1
        return {name[prefix:] for name in s3_of(folder).find(str(folder)) if name[prefix:] and name[-1] != "/"}
    found: set[str] = set()
    for parent, _, names in os.walk(folder):
        within = parent[len(str(folder)) + 1 :].replace(os.sep, "/")
        found.update(f"{within}/{name}" if within else name for name in names)
    return found


def remove(folder: Path, names: Iterable[str]) -> None:
    if is_remote(folder):
        for name in names:
            s3_of(folder).rm_file(str(folder / name))
        return
    parents: set[Path] = set()
    for name in names:
        (folder / name).unlink(missing_ok=True)
        parents.update(Path(name).parents)
    for parent in sorted(parents, key=lambda path: -len(path.parts)):
        if (folder / parent).is_dir() and not any((folder / parent).iterdir()):
            (folder / parent).rmdir()


def remove_all(folder: Path) -> None:
    remove(folder, list_files(folder))


def remove_partial(root: Path, folders: Iterable[str]) -> None:
    """Remove what a killed run left half-written directly in these folders."""
    for folder in folders if not is_remote(root) else ():
        for path in (root / folder).glob(".*.partial"):
            path.unlink(missing_ok=True)


def copy(source: Path, target: Path) -> None:
    """On a disk that allows it, a second name for the same bytes."""
    if is_remote(source):
        s3_of(source).cp_file(str(source), str(target))
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        try:
            partial.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    copy(source, target)
    remove(source.parent, [source.name])
