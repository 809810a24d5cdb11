"""containerlab's topology files, whose links are cables between interfaces."""

from typing import Any

from resrcnc.formats.text.document import Items, Table, describe, is_null
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.syntax import parse_yaml
from resrcnc.formats.topology.records import LinkRecord, NodeRecord, Records, check_count

_OUTSIDE = ("host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "bridge", "ovs-bridge")


def read_containerlab(text: str, label: str) -> Records:
    """Read a lab, with `vars` and `labels` as attributes. Links that leave the lab are left out."""
    records = Records(label, "containerlab", dist_in_km=False)
    for number, line in enumerate(text.split("\n"), start=1):
        if line.lstrip().startswith("{{"):
            cause = "this is a template. Give the file that containerlab renders from it."
            raise records.error(number, cause)
    check_count(label, "links", text.count("endpoints"))
    root = parse_yaml(text, label)
    lab = root.get("topology") if isinstance(root, Table) else None
    if not isinstance(lab, Table) or not isinstance(nodes := lab.get("nodes"), Table):
        raise records.error(None, "expected containerlab's 'topology', with 'nodes' under it.")
    for name, node in nodes.items():
        own = _attributes(node) | {"label": name}
        records.nodes.append(NodeRecord(name, own, nodes.places[name]))
    links = Items() if is_null(lab.get("links")) else lab["links"]
    if not isinstance(links, Items):
        raise records.error(lab.places["links"], f"expected links, found {describe(links)}.")
    for index, link in enumerate(links):
        if isinstance(link, Table) and "endpoint" in link:
            continue
        ends = link.get("endpoints") if isinstance(link, Table) else None
        if not isinstance(ends, list) or len(ends) != 2:
            raise records.error(links.places[index], "a link needs two 'endpoints'.")
        names = [str(x.get("node") if isinstance(x, Table) else x).split(":")[0] for x in ends]
        if all(name in nodes or name not in _OUTSIDE for name in names):
            record = LinkRecord(names[0], names[1], False, _attributes(link), links.places[index])
            records.links.append(record)
    if outside := len(links) - len(records.links):
        records.notes.warn(f"Left out {counted(outside, 'link')} with an end outside the lab.")
    return records


def _attributes(item: Any) -> dict[str, object]:
    groups = [item.get(key) for key in ("labels", "vars")] if isinstance(item, Table) else []
    return {key: value for each in groups if isinstance(each, Table) for key, value in each.items()}
