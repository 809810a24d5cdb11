"""GraphML, as the Topology Zoo, NetworkX, Gephi and yEd write it."""

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.xml_tree import Element
from resrcnc.formats.topology.records import Draft, LinkRecord, NodeRecord, check_count


def read_graphml(root: Element, label: str) -> Draft:
    draft = Draft(label, "GraphML")
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise draft.error(root.line, f"expected one <graph>, found {len(graphs)}.")
    _Reader(root, draft).graph(graphs[0])
    if nested := sum(each.tag == "graph" for each in graphs[0].descendants()):
        draft.warnings.append(f"Took the contents of {counted(nested, 'nested graph')} as well.")
    return draft


class _Reader:
    def __init__(self, root: Element, draft: Draft) -> None:
        self.draft = draft
        self.values = 0
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.all("key"):
            code = self.needed(key, "id")
            self.names[code] = name = key.attributes.get("attr.name", code)
            for kind, defaults in self.defaults.items():
                if key.attributes.get("for", "all") in (kind, "all") and key.text_at("default"):
                    defaults[name] = key.all("default")[0].text

    def graph(self, graph: Element) -> None:
        directed = graph.attributes.get("edgedefault", "").strip().lower() == "directed"
        for child in graph.children:
            if child.tag == "node":
                record = NodeRecord(self.needed(child, "id"), self.data(child), child.line)
                self.draft.nodes.append(record)
            elif child.tag == "edge":
                ends = self.needed(child, "source"), self.needed(child, "target")
                one_way = child.attributes.get("directed", str(directed)).lower() in ("true", "1")
                self.draft.links.append(LinkRecord(*ends, one_way, self.data(child), child.line))
            elif child.tag == "hyperedge":
                cause = (
                    "a <hyperedge> is not a link. Write it as a node with an <edge> to each end."
                )
                raise self.draft.error(child.line, cause)
            for inner in child.all("graph"):
                self.graph(inner)

    def needed(self, element: Element, attribute: str) -> str:
        if not (value := element.attributes.get(attribute, "").strip()):
            raise self.draft.error(element.line, f"the <{element.tag}> has no {attribute}.")
        return value

    def data(self, element: Element) -> dict[str, str]:
        self.values += len(self.defaults[element.tag])
        check_count(self.draft.label, "values", self.values)
        values: dict[str, str] = {}
        drawn = {}
        for data in element.all("data"):
            code = self.needed(data, "key")
            name = self.names.get(code, code)
            if values.setdefault(name, data.text) != data.text:
                raise self.draft.error(data.line, f"{describe(name)} is given twice.")
            for each in data.descendants():
                if each.tag in ("NodeLabel", "EdgeLabel") and each.text:
                    drawn = {"label": each.text}
        return self.defaults[element.tag] | drawn | values
