"""The text of a function, and the objects that its names refer to."""

import ast
import builtins
import inspect
import linecache
from collections import ChainMap
from functools import cache, cached_property
from typing import Any


class Source:
    """Made as a function is defined, so that a later edit of its file changes nothing."""

    def __init__(self, function: Any) -> None:
        self.function, code = function, function.__code__
        linecache.checkcache(code.co_filename)
        self._lines = linecache.getlines(code.co_filename, function.__globals__)

    @property
    def text(self) -> str:
        code = self.function.__code__
        last = max(line or 0 for *_, line in code.co_lines())
        return "".join(self._lines[code.co_firstlineno - 1 : last])

    @cached_property
    def body(self) -> list[ast.stmt]:
        code = self.function.__code__
        if (found := _definitions("".join(self._lines)).get(code.co_firstlineno)) is None:
            raise TypeError(
                f"Cannot compile {code.co_name} without its `def` in {code.co_filename}."
            )
        return found.body

    def bind(self, items: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        """The item in each parameter, in their order."""
        bound = inspect.signature(self.function).bind(*items, **keywords)
        bound.apply_defaults()
        return dict(bound.arguments)

    def is_local(self, name: str) -> bool:
        return name in self.function.__code__.co_varnames

    def look_up(self, name: str) -> Any:
        """What a name means that is not local."""
        function = self.function
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        enclosed = dict(zip(function.__code__.co_freevars, cells, strict=True))
        if name not in (scope := ChainMap(enclosed, function.__globals__, vars(builtins))):
            raise NameError(f"{name} is not defined.")
        return scope[name]

    def place(self, line: int) -> str:
        return f"{self.function.__code__.co_filename}:{line}: {self._lines[line - 1].strip()}"


@cache
def _definitions(text: str) -> dict[int, ast.FunctionDef]:
    """By first line, which is that of the first decorator."""
    found, waiting = {}, list(ast.parse(text).body)
    for node in waiting:
        if isinstance(node, ast.FunctionDef):
            found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        waiting += (each for each in ast.iter_child_nodes(node) if isinstance(each, ast.stmt))
    return found
