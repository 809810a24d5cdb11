"""Read and write YAML 1.2, which includes JSON.

Reading uses only ruamel.yaml's event parser, so no object is ever constructed from a tag. Every
scalar stays as the text that was typed, and its key decides later whether `010` is a name or a
number.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from resrcnc.errors import InputError
from resrcnc.formats.text.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Items,
    NullText,
    Table,
    describe,
    locate,
    printable,
)

NULL_WORDS = frozenset({"", "~", "null", "Null", "NULL"})
_CORE = "tag:yaml.org,2002:"
_TAGS = {None, "!"} | {_CORE + tag for tag in ("str", "int", "float", "bool", "null", "map", "seq")}
_QUOTED_OR_COMMENT = re.compile(r"""(?<![^\s\[{,:])(?:"(?:[^"\\\n]++|\\.)*+"|'[^'\n]*+'|#.*)""")
_ITEM = re.compile(r"[\[,](?!\s*+(?:[\]}]|[^\[\]{},:\n]*+:\s))|^ *+-\s", re.MULTILINE)
_INDENTING_TAB = re.compile(r" *\t\s*[^\s#]")


def parse_yaml(text: str, label: str, *, numbered: bool = True) -> Any:
    """Return the YAML document as a tree of `Table`, `Items` and `str`, or None if it is empty.

    numbered: whether messages give line numbers.
    """
    if len(text) > MAX_VALUES and _count_values(text) > MAX_VALUES:
        raise InputError(f"{label}: there are more than {MAX_VALUES:,} values.")
    builder = _Builder(plain_spaces(text), label, numbered)
    try:
        return builder.document()
    except MarkedYAMLError as error:
        raise builder.syntax_error(error) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise builder.error(
            line, f"the character U+{error.character:04X} is not allowed in YAML."
        ) from None
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # The parser raises these for an unknown %YAML version or an invalid escape sequence.
        raise builder.error(builder.line, f"not valid YAML: {printable(str(error))}.") from None


def dump_yaml(document: dict[str, Any]) -> str:
    """Return the document as YAML, with each innermost mapping or list on one line."""
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 1000
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(document, stream)
    return stream.getvalue()


def _count_values(text: str) -> int:
    """Estimate the number of keys and values from punctuation, much faster than parsing them."""
    text = _QUOTED_OR_COMMENT.sub("'", text.replace("\t", " ")).replace("':", "': ")
    return 2 * (text.count(": ") + text.count(":\n")) + _ITEM.subn("", text)[1]


def plain_spaces(text: str) -> str:
    """Turn no-break spaces, and tabs that do not indent a block, into spaces."""
    text = text.replace("\xa0", " ")
    if "\t" not in text or text.lstrip().startswith("{"):
        return text.replace("\t", " ")
    lines = text.split("\n")
    return "\n".join(x if _INDENTING_TAB.match(x) else x.replace("\t", " ") for x in lines)


class _Builder:
    """Builds the tree from parser events.

    An alias shares its anchor's branch, but counts towards `MAX_VALUES` as if it were a copy.
    """

    def __init__(self, text: str, label: str, numbered: bool) -> None:
        self.text, self.label, self.numbered = text, label, numbered
        self.line = 1
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{locate(self.label, line if self.numbered else None)}: {cause}")

    def syntax_error(self, error: MarkedYAMLError) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else self.line
        if _INDENTING_TAB.match("".join(self.text.split("\n")[line - 1 : line])):
            return self.error(line, "the line is indented with a tab. YAML needs spaces.")
        for number, text in enumerate(self.text.split("\n")[:line], start=1):
            if text.lstrip().startswith(("//", "/*", "```")):
                start = describe(text.split()[0])
                return self.error(number, f"{start} is not YAML or JSON. Comments start with '#'.")
        cause = f"not valid YAML: {printable(str(error.problem), 200)}"
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return self.error(line, cause + ".")

    def document(self) -> Any:
        root = None
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                value = self._value(self._next(), 0)
                if value == "":
                    continue
                if root is not None:
                    line = event.start_mark.line + 1
                    raise self.error(line, "a second document starts here; only one is allowed.")
                root = value
        return root

    def _next(self) -> Any:
        event = next(self._events)
        self.line = event.start_mark.line + 1
        return event

    def _grow(self, count: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            cause = f"there are more than {MAX_VALUES:,} values once aliases are expanded."
            raise self.error(self.line, cause)

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                cause = f"the alias *{printable(event.anchor)} has no complete anchor above it."
                raise self.error(self.line, cause)
            value, count = self._anchors[event.anchor]
            self._grow(count)
            return value
        if event.tag not in _TAGS:
            tag = printable(event.tag.replace(_CORE, "!!"))
            raise self.error(self.line, f"the YAML tag {tag} is not allowed. Write a plain value.")
        if depth > MAX_DEPTH:
            raise self.error(self.line, f"values are nested more than {MAX_DEPTH} deep.")
        before = self._count
        self._grow(1)
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._items(depth + 1)
        else:
            value = self._table(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _items(self, depth: int) -> Items:
        items = Items()
        while not isinstance(event := self._next(), events.SequenceEndEvent):
            items.places[len(items)] = self.line
            items.append(self._value(event, depth))
        return items

    def _table(self, depth: int) -> Table:
        table = Table()
        merged: list[Table] = []
        while not isinstance(event := self._next(), events.MappingEndEvent):
            line = self.line
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self.error(line, f"a key must be text, not {describe(key)}.")
            key = str(key)
            value = self._value(self._next(), depth)
            if key == "<<" and not getattr(event, "style", None):
                sources = value if isinstance(value, Items) else [value]
                if not all(isinstance(source, Table) for source in sources):
                    raise self.error(line, "'<<' merges only sets of keys, as in '<<: *anchor'.")
                merged += sources
            elif key in table:
                first = f"; it is first given on line {table.places[key]}" if self.numbered else ""
                raise self.error(line, f"the key {describe(key)} is repeated{first}.")
            else:
                table[key], table.places[key] = value, line
        for source in merged:
            for key in source:
                if key not in table:
                    table[key], table.places[key] = source[key], source.places[key]
        return table


def _scalar(event: Any) -> str:
    text: str = event.value
    if event.tag == _CORE + "null" or (not event.style and not event.tag and text in NULL_WORDS):
        return NullText(text)
    if text.isascii():
        return text
    # JSON writes a character beyond U+FFFF as a surrogate pair, which the parser does not join.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
