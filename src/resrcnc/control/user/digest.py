"""A digest of a user's source code, by which a result folder knows that a controller has changed.

Comments and layout do not count. Nothing here runs the code.
"""

import ast
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from textwrap import dedent

_UNREADABLE = (OSError, SyntaxError, ValueError, TypeError)


def find_module(folder: Path, name: str) -> Path | None:
    """The source file of a dotted name, if it lies under `folder`."""
    base = folder.joinpath(*name.split("."))
    candidates = (base / "__init__.py", base.parent / f"{base.name}.py")
    return next((each for each in candidates if each.is_file()), None)


def own_modules(name: str, path: Path, folder: Path, package: str = "") -> dict[str, Path]:
    """A module, and all under `folder` that it imports; with `package`, only those of that one."""
    found, waiting = {name: path}, [name]
    while waiting:
        current = waiting.pop()
        for imported in _imports(current, found[current]):
            top = imported.partition(".")[0]
            wanted = imported not in found and top != "resrcnc" and package in ("", top)
            if wanted and (file := find_module(folder, imported)):
                found[imported] = file
                waiting.append(imported)
    return found


def digest_files(attribute: str, paths: Iterable[Path]) -> str:
    """Of a class's name and these files. One that cannot be parsed is left out."""
    texts = [attribute]
    for path in paths:
        with suppress(*_UNREADABLE):
            texts.append(ast.unparse(ast.parse(path.read_bytes())))
    return _digest(texts)


def digest_class(kind: type) -> str | None:
    """Of a class and its bases alone, as the script round it changes for other reasons.

    None for our own classes, and where Python has kept no source.
    """
    texts = []
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] not in ("resrcnc", "abc", "builtins", "typing"):
            with suppress(*_UNREADABLE):
                texts.append(ast.unparse(ast.parse(dedent(inspect.getsource(base)))))
    return _digest(texts) if texts else None


def _digest(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:12]


def _imports(name: str, path: Path) -> Iterator[str]:
    """Every dotted name that a module's import statements might load, in any of its functions."""
    try:
        tree = ast.parse(path.read_bytes())
    except _UNREADABLE:
        return
    package = name.split(".")[: None if path.stem == "__init__" else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: max(len(package) + 1 - node.level, 0)] if node.level else []
            base += node.module.split(".") if node.module else []
            names = [[*base, alias.name] for alias in node.names]
        else:
            continue
        for parts in names:
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
