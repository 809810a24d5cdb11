"""GEXF, the format in which Gephi saves a graph."""

from resrcnc.formats.text.xml_tree import Element
from resrcnc.formats.topology.records import LinkRecord, NodeRecord, Records, check_count


def read_gexf(root: Element, label: str) -> Records:
    """Read the nodes and edges with their attributes. Positions and colours are not used."""
    records = Records(label, "GEXF")
    if len(graphs := root.all("graph")) != 1:
        raise records.error(root.line, f"expected one <graph>, found {len(graphs)}.")
    titles: dict[tuple[str, str], str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for group in graphs[0].all("attributes"):
        kind = group.attributes.get("class", "")
        for each in group.all("attribute"):
            code = each.attributes.get("id", "")
            titles[kind, code] = title = each.attributes.get("title", code)
            if default := each.text_at("default"):
                defaults.setdefault(kind, {})[title] = default
    elements = [each for each in graphs[0].descendants() if each.tag in ("node", "edge")]
    check_count(label, "values", sum(len(defaults[each.tag]) for each in elements))
    for element in elements:
        own = {key: value.strip() for key, value in element.attributes.items()}
        needed = ("id",) if element.tag == "node" else ("source", "target")
        if not all(ids := [own.pop(key, "") for key in needed]):
            cause = f"the <{element.tag}> has no {needed[ids.index('')]}."
            raise records.error(element.line, cause)
        kind = own.pop("type", graphs[0].attributes.get("defaultedgetype", ""))
        stated: dict[str, str] = {}
        for each in element.all("attvalues", "attvalue"):
            code = each.attributes.get("for", each.attributes.get("id", ""))
            title, value = titles.get((element.tag, code), code), each.attributes.get("value", "")
            if stated.setdefault(title, value) != value:
                raise records.error(each.line, "a value that changes over time cannot be used.")
        values = defaults[element.tag] | own | stated
        if element.tag == "node":
            records.nodes.append(NodeRecord(ids[0], values, element.line))
        else:
            one_way = kind.lower() == "directed"
            records.links.append(LinkRecord(ids[0], ids[1], one_way, values, element.line))
    return records
