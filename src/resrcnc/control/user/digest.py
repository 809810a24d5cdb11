"""Hash a user's source code, so that a study can tell when its controller has changed.

Comments and formatting do not affect the digest. The code is parsed, but never run.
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
    """Return the source file of a dotted module name under `folder`, or None if there is none."""
    base = folder.joinpath(*name.split("."))
    candidates = (base / "__init__.py", base.parent / f"{base.name}.py")
    return next((each for each in candidates if each.is_file()), None)


def own_modules(name: str, path: Path, folder: Path, package: str = "") -> dict[str, Path]:
    """Return the files, by name, of a module and of all under `folder` that it imports.

    Indirect imports count too. If `package` is given, only modules of that package are followed.
    """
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
    """Return a digest of a class's name and of these files, skipping any that cannot be parsed."""
    texts = [attribute]
    for path in paths:
        with suppress(*_UNREADABLE):
            texts.append(ast.unparse(ast.parse(path.read_bytes())))
    return _digest(texts)


def digest_class(kind: type) -> str | None:
    """Return a digest of the source of a class and its bases.

    The rest of their files is left out, because the script around a class changes for other
    reasons. Return None for resrcnc's own classes, and if Python cannot find the source.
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
    """Yield every dotted name that a module might import, including inside its functions."""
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
