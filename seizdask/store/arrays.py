"""A Zarr store that is filled a unit at a time, and knows which units are current.

A unit is one patient's share of one span of time. It is one file for each variable, so no two tasks write
to the same file. Its mark, an empty file that names its key, is written last and removed first.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seizdask.keys import key_of
from seizdask.schema import FORMAT_VERSION, VERSION, Variable
from seizdask.store import files
from seizdask.store.lock import Lease
from seizdask.store.paths import is_remote

_TIMES_PER_CHUNK = 1 << 20


class Unit(NamedTuple):
    row: int  # the patient's position
    shard: int


@dataclass(frozen=True)
class Layout:
    variables: tuple[Variable, ...]
    coords: Mapping[str, list[Any]]  # every dimension but time
    n_times: int
    times_per_unit: int
    attrs: Mapping[str, Any]
    times_per_chunk: int | None = None  # where a unit is a shard of smaller chunks
    step_s: float | None = None  # where time has a stored coordinate
    coord_units: Mapping[str, str] = field(default_factory=dict)


def open_array(path: Path, mode: Any = "r") -> Any:
    import zarr

    array = zarr.open_array(zarr_location(path), mode=mode, zarr_format=3, storage_options=storage_options(path))
    # An empty chunk is written too, so that a missing file always means a missing result.
    return array.with_config({"write_empty_chunks": True}) if mode != "r" else array


def zarr_location(path: Path) -> Any:
    return str(path) if is_remote(path) else Path(path)


def storage_options(path: Path) -> dict[str, Any] | None:
    return {"use_listings_cache": False} if is_remote(path) else None


@dataclass(frozen=True)
class UnitWriter:
    """What a task needs to store one unit."""

    path: Path
    marks: Path
    unit: Unit
    lease: Lease

    def write(self, values: Mapping[str, np.ndarray], start: int, key: str) -> None:
        """Store each variable's (channel, ..., time) values from position `start` of the time axis on."""
        self.lease.check()
        for name, data in values.items():
            array = open_array(self.path / name, "r+")
            kept = max(0, min(data.shape[-1], array.shape[-1] - start))
            array[self.unit.row, ..., start : start + kept] = data[..., :kept]
        files.write_bytes(self.marks / _mark(self.unit, key), b"")


def _mark(unit: Unit, key: str) -> str:
    return f"{unit.row}.{unit.shard}.{key}"


@dataclass(frozen=True)
class ArrayStore:
    path: Path
    marks: Path
    layout: Layout

    def writer(self, unit: Unit, lease: Lease) -> UnitWriter:
        return UnitWriter(self.path, self.marks, unit, lease)

    def _files(self, unit: Unit) -> list[str]:
        return [f"{v.name}/c/{unit.row}/{'0/' * (len(v.dims) - 2)}{unit.shard}" for v in self.layout.variables]

    def finished(self) -> dict[Unit, str]:
        """The key of each unit that is whole."""
        present, done = files.list_files(self.path), {}
        for mark in files.list_files(self.marks):
            parts = mark.split(".")
            if len(parts) == 3 and parts[0].isdigit() and parts[1].isdigit():
                unit = Unit(int(parts[0]), int(parts[1]))
                if present.issuperset(self._files(unit)):
                    done[unit] = parts[2]
        return done

    def missing(self, wanted: Mapping[Unit, str]) -> list[Unit]:
        """The units to compute. One that only has to move to another patient's row is not among them."""
        done = set(self.finished().values())
        return [unit for unit, key in wanted.items() if key not in done]

    def is_current(self, wanted: Mapping[Unit, str]) -> bool:
        attrs = stored_attrs(self.path)
        return bool(attrs.get("complete")) and attrs.get("layout") == key_of(self.layout) and self.finished() == wanted

    def prepare(self, wanted: Mapping[Unit, str]) -> None:
        """Take the layout, keep the units that are wanted, and remove every other value."""
        set_complete(self.path, False)
        done, homes = self.finished(), {key: unit for unit, key in wanted.items()}
        kept = {unit: key for unit, key in done.items() if wanted.get(unit) == key}
        moving = {unit: key for unit, key in done.items() if key in homes and homes[key] not in kept}
        files.remove(self.marks, files.list_files(self.marks) - {_mark(*pair) for pair in kept.items()})
        for unit, key in moving.items():
            for i, name in enumerate(self._files(unit)):
                files.move(self.path / name, self.marks / "moving" / f"{key}.{i}")
        metadata = _metadata(self.layout)
        needed = {name for unit in kept for name in self._files(unit)} | set(metadata)
        files.remove(self.path, files.list_files(self.path) - needed)
        for name in sorted(metadata, key=lambda name: name == "zarr.json"):
            files.write_bytes(self.path / name, metadata[name])
        for key in set(moving.values()):
            for i, name in enumerate(self._files(homes[key])):
                files.move(self.marks / "moving" / f"{key}.{i}", self.path / name)
            files.write_bytes(self.marks / _mark(homes[key], key), b"")


def set_complete(path: Path, complete: bool) -> None:
    root = files.read_json(path / "zarr.json")
    if root and root["attributes"].get("complete") != complete:
        root["attributes"]["complete"] = complete
        files.write_json(path / "zarr.json", root)


def stored_attrs(path: Path) -> dict[str, Any]:
    return (files.read_json(path / "zarr.json") or {}).get("attributes", {})


def _metadata(layout: Layout) -> dict[str, bytes]:
    """Every file of an empty store. Built in memory, they can replace a store's own without touching its data."""
    import zarr
    from zarr.codecs import BloscCodec

    contents: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(contents)
    provenance = {"format_version": FORMAT_VERSION, "created_by": f"seizdask {VERSION}", "layout": key_of(layout)}
    group = zarr.create_group(store, attributes={**layout.attrs, **provenance, "complete": False})

    def add_coord(name: str, values: np.ndarray, attributes: dict[str, Any]) -> None:
        dtype: Any = str if values.dtype.kind == "U" else values.dtype
        group.create_array(
            name, shape=values.shape, chunks=(max(1, min(len(values), _TIMES_PER_CHUNK)),), dtype=dtype,
            dimension_names=[name], attributes=attributes, config={"write_empty_chunks": True},
        )[:] = values  # fmt: skip

    for name, values in layout.coords.items():
        add_coord(name, np.array(values), {"units": layout.coord_units[name]} if name in layout.coord_units else {})
    if layout.step_s:
        meaning = {"units": "s", "long_name": "start of the window on the patient's timeline"}
        add_coord("time", np.arange(layout.n_times) * float(layout.step_s), meaning)
    sharded = layout.times_per_chunk is not None
    for variable in layout.variables:
        inner = [len(layout.coords[dim]) for dim in variable.dims[1:-1]]
        group.create_array(
            variable.name,
            shape=(len(layout.coords["patient"]), *inner, layout.n_times),
            chunks=(1, *inner, layout.times_per_chunk or layout.times_per_unit),
            shards=(1, *inner, layout.times_per_unit) if sharded else None,
            dtype="float32",
            fill_value=np.nan,
            compressors=BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle" if sharded else "shuffle"),
            dimension_names=variable.dims,
            attributes={"units": variable.units, "long_name": variable.long_name},
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    return {name: buffer.to_bytes() for name, buffer in contents.items()}
