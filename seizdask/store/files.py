"""File operations that leave no half-written file, on a disk or on S3."""

import contextlib
import hashlib
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from seizdask.store.paths import is_remote, s3_of

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial$")


def write_bytes(path: Path, data: bytes | memoryview) -> None:
    if is_remote(path):
        s3_of(path).pipe_file(str(path), bytes(data))
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_if_changed(path: Path, data: bytes) -> None:
    if read_if_there(path) != data:
        write_bytes(path, data)


def json_bytes(content: object) -> bytes:
    return json.dumps(content, indent=1, default=lambda value: value.tolist(), ensure_ascii=False).encode()


def write_json(path: Path, content: object) -> None:
    write_bytes(path, json_bytes(content))


def read_json(path: Path) -> Any:
    """None if the file is absent or is not JSON."""
    try:
        return json.loads(read_if_there(path) or b"")
    except ValueError:
        return None


def parquet_bytes(table: Any, attached: object = None) -> bytes:
    """`attached` is plain data that goes into the file's footer."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow, buffer = pa.Table.from_pandas(table, preserve_index=False), io.BytesIO()
    if attached is not None:
        arrow = arrow.replace_schema_metadata(arrow.schema.metadata | {b"seizdask": json_bytes(attached)})
    pq.write_table(arrow, buffer, compression="zstd")
    return buffer.getvalue()


def parquet_attachment(data: bytes) -> Any:
    import pyarrow.parquet as pq

    return json.loads(pq.read_schema(io.BytesIO(data)).metadata[b"seizdask"])


def read_if_there(path: Path) -> bytes | None:
    try:
        # Opening a file on S3 asks for its size first, and then fails if it has been replaced, as the lease often is.
        return s3_of(path).cat_file(str(path)) if is_remote(path) else path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=12).hexdigest()


def names_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []


def _remote_sizes(folder: Path) -> dict[str, int]:
    prefix = len(str(folder).removeprefix("s3://").rstrip("/")) + 1
    found = s3_of(folder).find(str(folder), detail=True)
    return {name[prefix:]: info["size"] for name, info in found.items() if name[prefix:] and name[-1] != "/"}


def list_files(folder: Path) -> set[str]:
    """Every file below the folder, relative to it, with forward slashes. A link to a folder is not entered."""
    if is_remote(folder):
        return set(_remote_sizes(folder))
    found: set[str] = set()
    for parent, _, names in os.walk(folder):
        within = parent[len(str(folder)) + 1 :].replace(os.sep, "/")
        found.update(f"{within}/{name}" if within else name for name in names)
    return found


def sizes(folder: Path, names: Collection[str]) -> dict[str, int]:
    """In bytes. A file that a run has just moved counts as empty."""
    found = _remote_sizes(folder) if names and is_remote(folder) else {}
    for name in () if is_remote(folder) else names:
        with contextlib.suppress(FileNotFoundError):
            found[name] = (folder / name).lstat().st_size
    return {name: found.get(name, 0) for name in names}


def is_partial(name: str) -> bool:
    """Whether this is what a killed write leaves behind."""
    return bool(_PARTIAL.search(name))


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
        with contextlib.suppress(OSError):  # it is not empty
            (folder / parent).rmdir()


def remove_all(folder: Path) -> None:
    remove(folder, list_files(folder))


def remove_partial(folder: Path) -> None:
    """Remove what a killed run left half-written directly in this folder."""
    for name in filter(is_partial, () if is_remote(folder) else names_in(folder)):
        (folder / name).unlink(missing_ok=True)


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
