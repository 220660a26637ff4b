"""A saved model: a zip of JSON and either a forest's arrays or a skops archive. Loading one runs no code from it."""

from __future__ import annotations

import hashlib
import io
import json
import re
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seizdask.errors import SeizdaskError, listing
from seizdask.models.registry import MODELS
from seizdask.schema import VERSION

MODEL_FORMAT_VERSION = 2
_MOST_BYTES = 4 << 30
_TRUSTED = {
    "numpy.dtype",
    "seizdask.models.imputing.MedianImputer",
    "sklearn.tree._tree.Tree",  # its nodes are checked below
    *(kind.saved_type for kind in MODELS.values() if kind.saved_type),
}
_FOREST, _SKOPS = "forest.npz", "estimator.skops"


class Packed(NamedTuple):
    name: str
    data: bytes


def _forest_class() -> Any:
    from seizdask.models.forest import Forest

    return Forest


def pack(description: dict[str, Any], estimator: Any) -> bytes:
    import sklearn

    versions = {"format_version": MODEL_FORMAT_VERSION, "seizdask": VERSION, "scikit-learn": sklearn.__version__}
    text = json.dumps({"kind": "seizdask model", **versions, **description}, indent=1, default=lambda a: a.tolist())
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("model.json", text)
        if isinstance(estimator, _forest_class()):
            with archive.open(_FOREST, "w", force_zip64=True) as member:
                np.savez(member, **estimator.to_arrays())
        else:
            import skops.io

            archive.writestr(_SKOPS, skops.io.dumps(estimator))
    return buffer.getvalue()


def damaged(path: Path, reason: object) -> SeizdaskError:
    return SeizdaskError(
        f"{path} is damaged, or is not a seizdask model ({reason}). Copy it again from its study's models/."
    )


def unpack(path: Path) -> tuple[dict[str, Any], Packed, str]:
    """The description, the estimator's archive and the file's digest. The zip's checksums catch any damaged byte."""
    if not path.is_file():
        raise SeizdaskError(f"There is no model file {path}. A study keeps its models in models/.")
    try:
        with zipfile.ZipFile(io.BytesIO(data := path.read_bytes())) as archive:
            _check_size(archive)
            description = json.loads(archive.read("model.json"))
            estimator = Packed(name := _FOREST if _FOREST in archive.namelist() else _SKOPS, archive.read(name))
        if description["kind"] != "seizdask model":
            raise ValueError("another kind of file")
        with zipfile.ZipFile(io.BytesIO(estimator.data)) as inner:
            _check_size(inner)
    except Exception as error:  # zipfile and zlib have many ways to say that bytes are wrong
        raise damaged(path, error) from None
    if description.get("format_version") not in range(1, MODEL_FORMAT_VERSION + 1):
        raise SeizdaskError(
            f"{path} has model format {description.get('format_version')}, and this seizdask reads formats up to "
            f"{MODEL_FORMAT_VERSION}. Upgrade seizdask."
        )
    return description, estimator, hashlib.blake2b(data, digest_size=12).hexdigest()


def _check_size(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ValueError("it unpacks to more than the limit of 4 GiB")


def load_estimator(path: Path, packed: Packed, trusted_packages: Collection[str]) -> Any:
    """`trusted_packages` are those of the user's own job, never ones that the file names."""
    if packed.name == _FOREST:
        try:
            return _forest_class().from_arrays(np.load(io.BytesIO(packed.data), allow_pickle=False))
        except Exception as error:
            raise damaged(path, error) from None
    import sklearn
    import skops.io

    try:
        unknown = skops.io.get_untrusted_types(data=packed.data)
    except Exception as error:
        raise damaged(path, error) from None
    if refused := [name for name in unknown if name not in _TRUSTED and name.partition(".")[0] not in trusted_packages]:
        raise SeizdaskError(
            f"{path} refers to code that is not loaded on a file's word: {listing(refused)}. If it is your own "
            "plug-in, name the job that it came from with --job."
        )
    try:
        with warnings.catch_warnings():
            # Releases of one series store an estimator alike.
            series = re.escape(sklearn.__version__.rpartition(".")[0])
            warnings.filterwarnings("ignore", rf"Trying to unpickle estimator \w+ from version {series}\.")
            estimator = skops.io.loads(packed.data, trusted=unknown)
        _check_trees(estimator)
    except Exception as error:
        raise damaged(path, error) from None
    return estimator


def _check_trees(estimator: Any) -> None:
    """scikit-learn follows a tree's indices unchecked, so wrong ones could crash or hang the process."""
    waiting, seen = [estimator], set()
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, dict):
            waiting += item.values()
        elif isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.dtype == object):
            waiting += list(item)
        elif hasattr(item, "get_params") and not isinstance(item, type):
            waiting += vars(item).values()
            if hasattr(item, "tree_"):
                tree, inner = item.tree_, np.flatnonzero(item.tree_.children_left != -1)
                children = np.stack([tree.children_left, tree.children_right])[:, inner]
                tested = tree.feature[inner]
                sound = (
                    (children > inner) & (children < tree.node_count)
                ).all() and 0 < tree.node_count <= tree.capacity
                if not (sound and ((tested >= 0) & (tested < item.n_features_in_)).all()):
                    raise ValueError("a tree's nodes point outside it")
