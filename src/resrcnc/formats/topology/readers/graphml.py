"""GraphML, as the Topology Zoo, NetworkX, Gephi, yEd and coord-sim write it."""

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.xml_tree import Element
from resrcnc.formats.topology.records import LinkRecord, NodeRecord, Records, check_count

_LABEL_TAGS = ("NodeLabel", "EdgeLabel", "Label", "Label.Text")


def read_graphml(root: Element, label: str) -> Records:
    """Read the one graph, with the contents of any that are nested in it."""
    records = Records(label, "GraphML")
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise records.error(root.line, f"expected one <graph>, found {len(graphs)}.")
    reader = _Reader(root, records)
    reader.graph(graphs[0])
    records.follow_arrows(reader.arrows)
    if nested := sum(each.tag == "graph" for each in graphs[0].descendants()):
        records.notes.warn(
            f"Merged the nodes and links of {counted(nested, 'nested graph')} into the network."
        )
    records.drop_groups(reader.groups)
    if {"LinkFwdCap", "NodeCap"} & set(reader.names.values()):
        records.units["delay_unit"] = "ms"  # These keys are coord-sim's, whose delays are in ms.
    return records


class _Reader:
    def __init__(self, root: Element, records: Records) -> None:
        self.records = records
        self.values = 0
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
        self.arrows: dict[int, tuple[bool, bool]] = {}
        self.groups: set[str] = set()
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
                self.records.nodes.append(record)
                if child.all("graph"):
                    self.groups.add(record.id)
            elif child.tag == "edge":
                self.edge(child, directed)
            elif child.tag == "hyperedge":
                cause = (
                    "a <hyperedge> is not a link. Write it as a node with an <edge> to each end."
                )
                raise self.records.error(child.line, cause)
            for inner in child.all("graph"):
                self.graph(inner)

    def edge(self, edge: Element, directed: bool) -> None:
        ends = self.needed(edge, "source"), self.needed(edge, "target")
        one_way = edge.attributes.get("directed", str(directed)).lower() in ("true", "1")
        for each in edge.descendants():
            if each.tag == "Arrows":
                heads = [each.attributes.get(end, "none") != "none" for end in ("source", "target")]
                self.arrows[len(self.records.links)] = heads[0], heads[1]
            elif each.tag.endswith("EdgeStyle") and not each.children:
                heads = [
                    not each.attributes.get(f"{end}Arrow", "none").lower().endswith("none")
                    for end in ("source", "target")
                ]
                self.arrows[len(self.records.links)] = heads[0], heads[1]
        self.records.links.append(LinkRecord(*ends, one_way, self.data(edge), edge.line))

    def needed(self, element: Element, attribute: str) -> str:
        if not (value := element.attributes.get(attribute, "").strip()):
            raise self.records.error(element.line, f"the <{element.tag}> has no {attribute}.")
        return value

    def data(self, element: Element) -> dict[str, object]:
        """Return an element's attributes. With labels drawn in yEd, `label` is a list."""
        self.values += len(self.defaults[element.tag])
        check_count(self.records.label, "values", self.values)
        values: dict[str, object] = {}
        drawn: list[object] = []
        for data in element.all("data"):
            code = self.needed(data, "key")
            name = self.names.get(code, code)
            if values.setdefault(name, data.text) != data.text:
                raise self.records.error(data.line, f"{describe(name)} is given twice.")
            drawn += [
                each.text or each.attributes.get("Text")
                for each in data.descendants()
                if each.tag in _LABEL_TAGS
            ]
        if any(drawn):
            values["label"] = list(filter(None, [values.get("label"), *drawn]))
        return self.defaults[element.tag] | values
