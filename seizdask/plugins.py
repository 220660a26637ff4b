"""Users' own features and models, named as `module:object`."""

from __future__ import annotations

import ast
import atexit
import functools
import importlib
import importlib.util
import re
import shutil
import sys
import tempfile
import threading
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seizdask.errors import SeizdaskError, suggestion
from seizdask.keys import key_of

_REFERENCE = re.compile(r"(?P<module>.+):(?P<name>[^\W\d]\w*(\.[^\W\d]\w*)*)")
_IMPORTING = threading.RLock()
_imported: dict[str, str] = {}  # installed module to its digest when it was imported
_unpacked: dict[str, Path] = {}  # top-level module to the folder that it was last imported from


@dataclass(frozen=True)
class Plugin:
    """Code beside the job travels with its tasks. An installed module must be installed on the workers too."""

    module: str
    name: str
    digest: str  # of the source, so that an edit makes results stale
    sources: tuple[tuple[str, bytes], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        return f"{self.module}:{self.name}"

    @property
    def key_parts(self) -> list[object]:
        return ["Plugin", {"module": self.module, "name": self.name, "digest": self.digest}]

    def packages(self) -> set[str]:
        """The top-level modules of the user's own files."""
        return {self.module.partition(".")[0], *(re.split(r"/|\.py$", relative)[0] for relative, _ in self.sources)}

    def load(self) -> Any:
        with _IMPORTING:
            try:
                module = _import_shipped(self) if self.sources else _import_installed(self.module, self.digest)
            except SeizdaskError:
                raise
            except Exception as error:
                raise SeizdaskError(f"importing {self.module} fails: {described(error)}") from None
        try:
            return functools.reduce(getattr, self.name.split("."), module)
        except AttributeError:
            names = [name for name in vars(module) if not name.startswith("_")]
            raise SeizdaskError(f"{self.module} has no {self.name!r}. {suggestion(self.name, names)}") from None


def described(error: BaseException) -> str:
    """One line: the error, and where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"


def find_plugin(reference: str, folder: Path) -> Plugin:
    """`reference` is `module:object` or `file.py:object`. Files in `folder` come before installed modules."""
    parts = _REFERENCE.fullmatch(reference)
    if not parts:
        raise SeizdaskError(f"{reference!r} is not of the form module:object or file.py:object.")
    module = parts["module"]
    if module.endswith(".py"):
        if not (file := folder / module).is_file():
            raise SeizdaskError(f"there is no file {file}. Its path counts from the job file.")
        folder, module = file.parent, file.stem
    if sources := _sources(module, folder):
        return Plugin(module, parts["name"], _digest(sources), tuple(sorted(sources.items())))
    return Plugin(module, parts["name"], _installed_digest(module))


def _digest(sources: dict[str, bytes]) -> str:
    return key_of({name: text.hex() for name, text in sources.items()})


def _sources(module: str, folder: Path, within: str = "") -> dict[str, bytes]:
    """The module's file and every file below `folder`, or `within` one package, that it comes to import."""
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        parts = waiting.pop().split(".")
        # In the root of a clone, seizdask itself lies beside the job. A second copy would have classes of its own.
        if parts[0] != within and (within or parts[0] == "seizdask"):
            continue
        packages = ["/".join([*parts[:i], "__init__.py"]) for i in range(1, len(parts) + 1)]
        for relative in [*packages, f"{'/'.join(parts)}.py"]:
            if relative not in found and all(parts) and (folder / relative).is_file():
                found[relative] = (folder / relative).read_bytes()
                waiting += _imports(found[relative], relative.split("/")[:-1])
    return found


def _imports(source: bytes, package: list[str]) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # importing it will say where
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            above = package[: len(package) - node.level + 1] if node.level else []
            base = [*above, *filter(None, [node.module])]
            names += [".".join(base), *(".".join([*base, alias.name]) for alias in node.names)]
    return names


def _installed_digest(module: str) -> str:
    try:
        top = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        top = None
    if top is None or any(top.origin and Path(top.origin).is_relative_to(f) for f in _unpacked.values()):
        raise SeizdaskError(f"no module {module!r} is installed, or lies beside the job file.")
    location = next(iter(top.submodule_search_locations or [top.origin or ""]))
    return _digest(_sources(module, Path(location).parent, within=top.name))


@functools.cache
def _import_installed(module: str, digest: str) -> Any:
    if _installed_digest(module) != digest:
        raise SeizdaskError(f"{module} differs from the copy that the job was loaded with. Install the same one.")
    if _imported.setdefault(module, digest) != digest:
        raise SeizdaskError(f"{module} was edited after this process imported it. Restart the kernel or workers.")
    return importlib.import_module(module)


@functools.cache
def _unpack(plugin_sources: tuple[tuple[str, bytes], ...]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="seizdask-plugin-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for relative, text in plugin_sources:
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (folder / relative).write_bytes(text)
    return folder


def _import_shipped(plugin: Plugin) -> Any:
    folder = _unpack(plugin.sources)
    for top in plugin.packages():
        if _unpacked.get(top) != folder:
            # An earlier version of the file may have been imported, in a notebook or on a long-lived worker.
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
            _unpacked[top] = folder
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    return importlib.import_module(plugin.module)
