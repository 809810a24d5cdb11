"""Parse XML into simple elements with line numbers. No entity is expanded and no URL is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from resrcnc.errors import InputError
from resrcnc.formats.text.document import MAX_DEPTH, describe, printable

MAX_ELEMENTS = 2_000_000


@dataclass(slots=True)
class Element:
    """An element, whose `tag` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *path: str) -> list["Element"]:
        """Return the elements reached from this one by following the tags in `path`."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str | None:
        """Return the text of the first element at the path, or None if there is no such element."""
        found = self.all(*path)
        return found[0].text if found else None

    def descendants(self) -> Iterator["Element"]:
        """Yield every element below this one, in the order of the file."""
        for child in self.children:
            yield child
            yield from child.descendants()


def parse_xml(text: str, label: str) -> Element:
    """Return the root element of text that is already decoded."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"{label}: the file holds more than the limit of {MAX_ELEMENTS:,} values.")
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    top = Element("", {}, 0)
    opened: list[tuple[Element, list[str]]] = [(top, [])]

    def error(cause: str) -> InputError:
        return InputError(f"{label}, line {parser.CurrentLineNumber + skipped}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(opened) > MAX_DEPTH:
            raise error(f"elements are nested more than {MAX_DEPTH} deep.")
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        opened[-1][0].children.append(element)
        opened.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = opened.pop()
        element.text = "".join(pieces).strip()

    def refuse_entity(name: str, *_details: object) -> None:
        raise error(f"the XML entity {describe(name)} is not allowed. Write its text in its place.")

    def refuse_defaults(*_details: object) -> None:
        raise error("an ATTLIST declaration is not allowed. Write the attributes in each element.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: opened[-1][1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.AttlistDeclHandler = refuse_defaults
    try:
        parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as failure:
        cause = expat.ErrorString(failure.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            inside = f" inside <{printable(opened[-1][0].tag)}>" if len(opened) > 1 else ""
            cause = f"the file ends{inside} before it is complete"
        raise error(f"not valid XML: {cause}.") from None
    return top.children[0]
