"""The files that a plug-in is made of."""

from __future__ import annotations

import ast
from pathlib import Path

from seizdask.keys import key_of

Sources = dict[str, bytes]  # by path, from the folder that holds the top-level module


def digest_of(sources: Sources) -> str:
    return key_of({name: text.hex() for name, text in sources.items()})


def sources_of(module: str, folder: Path, within: str = "") -> Sources:
    """The module's file and every file below `folder`, or `within` one package, that it comes to import."""
    found: Sources = {}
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
