"""Write a kernel as LLVM IR, in one pass over its syntax tree.

Numba's own front end takes several times as long, and writes far more for LLVM to clear away. Numba
still decides the type and the code of each operation on numbers.
"""

import ast
import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numba import types

from resrcnc.compiling.branching import RESULT, Path
from resrcnc.compiling.calls import Calls
from resrcnc.compiling.source import Source
from resrcnc.compiling.values import Value, kind_of

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class Translation(Calls):
    """Writes one kernel, and each inlined function at each place where it is called."""

    source: Source

    def inline(self, source: Source, arguments: dict[str, Any]) -> Any:
        """Write a function's body here, and return its result."""
        outer = getattr(self, "source", source), self.variables, self.jumps
        self.source, self.variables, self.jumps = source, arguments, defaultdict(list)
        self._run(source.body)
        result = self.result(self.jumps["return"] + self.leave(None))
        self.source, self.variables, self.jumps = outer
        return result

    def _run(self, statements: list[ast.stmt]) -> None:
        source = self.source
        for statement in statements:
            if not self.is_reached:
                return
            try:
                self._execute(statement)
            except Exception as error:
                if not hasattr(statement, "body") or not hasattr(error, "__notes__"):
                    error.add_note(f"In {source.place(statement.lineno)}")
                raise

    def _execute(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                item = self._evaluate(value)
                for target in targets:
                    self._assign(target, item)
            case ast.AnnAssign(target, _, value) if value:
                self._assign(target, self._evaluate(value))
            case ast.AugAssign(target, operation, value):
                read, write = self._place(target)
                write(self._operate(operation, read(), self._evaluate(value)))
            case ast.Expr(value):
                self._evaluate(value)
            case ast.If(test, body, otherwise):
                ends: list[Path] = []
                for paths, part in zip(self._decide(test), (body, otherwise), strict=True):
                    self.join(paths)
                    self._run(part)
                    ends += self.leave()
                self.join(ends)
            case ast.While(test, body, []):
                self.loop(_assigned(node), lambda: self._round(self._decide(test), body))
            case ast.For(_, _, _, []):
                self._for(node)
            case ast.Return(value):
                result = value and self._evaluate(value)
                self.jumps["return"] += self.leave(result)
            case ast.Break() | ast.Continue():
                self.jumps[type(node).__name__.lower()] += self.leave()
            case ast.Pass() | ast.AnnAssign():
                pass
            case _:
                raise TypeError("A kernel cannot have this statement.")

    def _round(self, decision: tuple[list[Path], list[Path]], body: list[ast.stmt]) -> None:
        self.jumps["break"] += decision[1]
        self.join(decision[0])
        self._run(body)

    def _for(self, node: ast.For) -> None:
        series, counter = self.series(self._evaluate(node.iter)), f"for {node.lineno}"

        def write_round() -> None:
            index = Value(types.intp, self.read(counter).code, natural=True)
            self._round(self.split(self.apply(operator.lt, index, series.count)), [])
            self.variables[counter] = self.apply(operator.add, index, 1)
            self._assign(node.target, series.at(index))
            self._run(node.body)

        self.variables[counter] = 0
        self.loop([counter, *_assigned(node)], write_round)

    def _assign(self, target: ast.expr, item: Any) -> None:
        if isinstance(target, ast.Tuple):
            for each, member in zip(target.elts, self.members(item), strict=True):
                self._assign(each, member)
        else:
            self._place(target)[1](item)

    def _place(self, target: ast.expr) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        """How to read it, and how to write to it."""
        match target:
            case ast.Name(name):
                return lambda: self.read(name), lambda item: self.variables.update({name: item})
            case ast.Attribute(value, name):
                owner = self._evaluate(value)
                return lambda: self.field(owner, name), lambda new: self.set_field(owner, name, new)
            case ast.Subscript(value, index):
                part = self.part(self._evaluate(value), self._evaluate(index))
                return lambda: self.load(part), lambda item: self.fill(part, item)
        raise TypeError(f"A kernel cannot assign to {ast.unparse(target)}.")

    def _evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return self.read(name) if self.source.is_local(name) else self.source.look_up(name)
            case ast.Attribute(value, name):
                return self.field(self._evaluate(value), name)
            case ast.Subscript(value, index):
                return self.element(self._evaluate(value), self._evaluate(index))
            case ast.Constant(constant):
                return constant
            case ast.BinOp(left, operation, right):
                return self._operate(operation, self._evaluate(left), self._evaluate(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self.apply(operator.xor, self.truth(self._evaluate(operand)), True)
            case ast.UnaryOp(operation, operand):
                return self._operate(operation, self._evaluate(operand))
            case ast.Compare():
                return self._compare(node)
            case ast.BoolOp(operation, values):
                return self._until(isinstance(operation, ast.Or), values, self._evaluate)
            case ast.IfExp(test, first, second):
                ends: list[Path] = []
                for paths, value in zip(self._decide(test), (first, second), strict=True):
                    ends += self.leave(self._evaluate(value)) if self.join(paths) else []
                return self.result(ends)
            case ast.Call(called, arguments, keywords):
                function, items = self._evaluate(called), self._spread(arguments)
                named = {str(each.arg): self._evaluate(each.value) for each in keywords}
                return self.call(function, items, named)
            case ast.Tuple(elements):
                return self._spread(elements)
            case ast.Slice(lower, upper, None):
                return slice(lower and self._evaluate(lower), upper and self._evaluate(upper))
            case ast.NamedExpr(target, value):
                self._assign(target, item := self._evaluate(value))
                return item
        raise TypeError(f"A kernel cannot evaluate {ast.unparse(node)}.")

    def _spread(self, nodes: list[ast.expr]) -> tuple[Any, ...]:
        items: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                items += self.members(self._evaluate(node.value))
            else:
                items.append(self._evaluate(node))
        return tuple(items)

    def _operate(self, operation: ast.AST, *items: Any) -> Any:
        match operation, items:
            case ast.Pow(), _:
                return self.power(*items)
            case ast.In(), (item, among):
                is_equal = partial(self.apply, operator.eq, item)
                return self._until(True, self.members(among), is_equal)
            case ast.Is() | ast.IsNot(), (item, None):
                return (kind_of(item) == types.none) == isinstance(operation, ast.Is)
            case ast.NotIn(), _:
                return self.apply(operator.xor, self._operate(ast.In(), *items), True)
        if type(operation) not in _OPERATORS:
            raise TypeError(f"A kernel has no operator {type(operation).__name__}.")
        return self.apply(_OPERATORS[type(operation)], *items)

    def _compare(self, node: ast.Compare) -> Any:
        items = [self._evaluate(node.left)]

        def compare(index: int) -> Any:
            items.append(self._evaluate(node.comparators[index]))
            return self._operate(node.ops[index], *items[-2:])

        return self._until(False, range(len(node.ops)), compare)

    def _until(self, wanted: bool, operands: Sequence[Any], evaluate: Callable[[Any], Any]) -> Any:
        """The first result whose truth is `wanted`, or else the last. No later one is evaluated."""
        ends: list[Path] = []
        for operand in operands[:-1]:
            self.variables[RESULT] = item = evaluate(operand)
            yes, no = self.split(self.truth(item))
            ends += yes if wanted else no
            if not self.join(no if wanted else yes):
                return self.result(ends)
        last = evaluate(operands[-1])
        return self.result(ends + self.leave(last)) if ends else last

    def _decide(self, node: ast.expr) -> tuple[list[Path], list[Path]]:
        """Leave by the paths on which a condition holds, and by those on which it does not."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return self._decide(operand)[::-1]
            case ast.BoolOp(operation, [first, *others]):
                yes, no = self._decide(first)
                for other in others:
                    if isinstance(operation, ast.And) and self.join(yes):
                        yes, more = self._decide(other)
                        no = no + more
                    elif isinstance(operation, ast.Or) and self.join(no):
                        more, no = self._decide(other)
                        yes = yes + more
                return yes, no
        return self.split(self.truth(self._evaluate(node)))


def _assigned(loop: ast.stmt) -> list[str]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
