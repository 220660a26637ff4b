"""Keys that say whether a stored result is still the one that a job asks for."""

import dataclasses
import hashlib
import json


def key_of(*parts: object) -> str:
    """A digest of plain data, dataclasses and arrays, the same in every process."""
    text = json.dumps(parts, default=_plain, sort_keys=True, separators=(",", ":"))
    return hashlib.blake2b(text.encode(), digest_size=12).hexdigest()


def seed_for(*parts: object) -> int:
    return int(key_of(*parts)[:7], 16)


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.metadata.get("key", True)}
        return [type(value).__name__, fields]
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"no key can be made of a {type(value).__name__}")
