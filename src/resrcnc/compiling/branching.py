"""Branches and loops, with variables in static single assignment form.

Where paths meet, a variable takes the type that holds its value on each of them. Its phi node is
written only if it is read afterwards.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from resrcnc.compiling.indexing import Indexing
from resrcnc.compiling.values import Value, common_kind, kind_of

RESULT = "return"
"""The variable that carries the value of an expression or a call to where its paths meet."""
_UNSET = object()


class Path(NamedTuple):
    """A block that is yet to be continued, and the items in the variables at its end."""

    block: Any
    variables: dict[str, Any]


@dataclass(slots=True, eq=False)
class _Merged:
    """A variable at the start of a block that several paths lead to."""

    name: str
    block: Any
    paths: list[Path]
    is_complete: bool = True
    """False in a loop whose paths back to the start are not all written."""
    kind: Any = None
    value: Value | None = None

    def items(self) -> list[Any]:
        return [path.variables.get(self.name, _UNSET) for path in self.paths]

    def kinds(self, seen: set["_Merged"]) -> Iterator[Any]:
        seen.add(self)
        for item in self.items():
            if not isinstance(item, _Merged):
                yield from () if item is _UNSET else (kind_of(item),)
            elif item.kind is not None:
                yield item.kind
            elif item not in seen:
                yield from item.kinds(seen)


class Branching(Indexing):
    """Writes along one path at a time."""

    def __init__(self, builder: Any) -> None:
        super().__init__(builder)
        self.variables: dict[str, Any] = {}
        self.is_reached = True
        self.jumps: dict[str, list[Path]] = defaultdict(list)
        """The paths that end in `break`, `continue` or `return`."""

    def read(self, name: str) -> Any:
        """The item in a variable."""
        item = self.variables.get(name, _UNSET)
        if (item := self._resolved(item)) is _UNSET:
            raise TypeError(f"{name} is read before it is set.")
        return item

    def leave(self, result: Any = _UNSET) -> list[Path]:
        """Stop writing the present path, if there is one, until it is joined."""
        was_reached, self.is_reached = self.is_reached, False
        carried = {} if result is _UNSET else {RESULT: result}
        return [Path(self.builder.block, self.variables | carried)] if was_reached else []

    def split(self, truth: Any) -> tuple[list[Path], list[Path]]:
        """Leave by two paths: where a condition holds, and where it does not."""
        if isinstance(truth, bool):
            return (self.leave(), []) if truth else ([], self.leave())
        yes, no = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.cbranch(truth.code, yes, no)
        self.is_reached = False
        return [Path(yes, self.variables)], [Path(no, self.variables)]

    def join(self, paths: list[Path]) -> bool:
        """Go on from the ends of these paths. False if there are none."""
        self.is_reached = bool(paths)
        if not paths:
            return False
        block, variables = paths[0].block, dict(paths[0].variables)
        if len(paths) > 1:
            block = self.builder.append_basic_block()
            self._lead(paths, block)
            for name in {name: None for path in paths for name in path.variables}:
                first = variables.get(name, _UNSET)
                if any(path.variables.get(name, _UNSET) is not first for path in paths):
                    variables[name] = _Merged(name, block, paths)
        self.builder.position_at_end(block)
        self.variables = variables
        return True

    def result(self, paths: list[Path]) -> Any:
        """Join paths that each carry a result, and return it."""
        if not self.join(paths):
            raise TypeError("This never ends.")
        return self._resolved(self.variables.pop(RESULT))

    def loop(self, changed: Iterable[str], write_round: Callable[[], None]) -> None:
        """Repeat until `break`. It is written again if a round widens the type of a variable."""
        entry, outer, kinds = self.leave(), self.jumps, dict.fromkeys(changed)
        start, blocks = self.builder.append_basic_block(), self.builder.function.blocks
        self._lead(entry, start)
        kept = len(blocks)
        while True:
            paths, self.jumps = list(entry), defaultdict(list)
            merged = {name: _Merged(name, start, paths, False, kinds[name]) for name in kinds}
            self.join([Path(start, entry[0].variables | merged)])
            write_round()
            paths += self.leave() + self.jumps["continue"]
            read = [each for each in merged.values() if each.value is not None]
            kinds |= {each.name: common_kind([each.kind, *each.kinds(set())]) for each in read}
            if all(kinds[each.name] == each.kind for each in read):
                break
            del blocks[kept:]
            start.instructions, start.terminator = [], None
        self._lead(paths[1:], start)
        if len(blocks) > kept + 2:  # More than its body and its exit, so the body branches.
            self._keep_rolled(paths[1:], start)
        for each in merged.values():
            each.is_complete = True
        for each in read:
            self._connect(each)
        inner, self.jumps = self.jumps, outer
        outer["return"] += inner["return"]
        self.join(inner["break"])

    def _lead(self, paths: list[Path], block: Any) -> None:
        for path in paths:
            self.builder.position_at_end(path.block)
            self.builder.branch(block)

    def _keep_rolled(self, rounds: list[Path], start: Any) -> None:
        """To unroll a loop that branches makes it slower to compile, and no faster to run."""
        describe = self.builder.module.add_metadata
        loop = describe([start.name])
        loop.operands = loop, describe(["llvm.loop.unroll.disable"])  # It must name itself first.
        for path in rounds:
            path.block.terminator.set_metadata("llvm.loop", loop)

    def _resolved(self, item: Any, otherwise: Any = None) -> Any:
        """`otherwise` is the type of a variable that no path so far has set."""
        if not isinstance(item, _Merged):
            return item
        if item.value is None:
            if item.kind is None:
                kinds = list(item.kinds(set()))
                item.kind = common_kind(kinds) if kinds else otherwise
            if item.kind is None:
                return _UNSET
            with self.builder.goto_block(item.block):
                self.builder.position_at_start(item.block)
                phi = self.builder.phi(self.context.get_value_type(item.kind))
            item.value = Value(item.kind, phi)
            if item.is_complete:
                self._connect(item)
        return item.value

    def _connect(self, merged: Any) -> None:
        phi = merged.value.code
        for path, item in zip(merged.paths, merged.items(), strict=True):
            item = self._resolved(item, merged.kind)
            with self.builder.goto_block(path.block):
                jump = path.block.instructions.pop()  # Numba may append, wherever the builder is.
                code = phi.type(None) if item is _UNSET else self.code(item, merged.kind)
                path.block.instructions.append(jump)
            phi.add_incoming(code, path.block)
