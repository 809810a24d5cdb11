"""Write an upgraded scenario by editing the capacities in the user's own file."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.document import from_python, is_null
from resrcnc.formats.text.editing import edit_yaml
from resrcnc.formats.text.notes import quietly
from resrcnc.formats.text.syntax import parse_yaml
from resrcnc.scenario.network import Link, Network
from resrcnc.scenario.objects import Scenario, load_document
from resrcnc.scenario.values import normal_name, plain, quantity

_COMMENT = re.compile(r"(?:^|\s)(#.*)", re.MULTILINE)


def upgraded_yaml(original: Scenario, upgraded: Scenario, folder: Path) -> str:
    """Return `upgraded` as the text of a file in `folder`, keeping the comments of `original`.

    The two scenarios must differ only in their capacities. If there are no comments to keep, the
    result is self-contained: it refers to no topology or trace file.
    """
    written = original._written
    if written is None or not (comments := _COMMENT.findall(written.text)):
        return upgraded.to_yaml()
    # The edited text is loaded again and compared with `upgraded`. That catches a faulty edit, and
    # also a scenario that was changed from Python. Either falls back to a self-contained file.
    with suppress(InputError), quietly():
        root = from_python(written.root, written.label)
        if is_null(root.get("name")):
            root["name"] = upgraded.name
        _set_capacities(root["network"], original.network, upgraded.network)
        text = edit_yaml(written.text, root)
        if load_document(replace(written, root=parse_yaml(text, written.label))) == upgraded:
            _move_paths(root, written.folder, folder)
            return edit_yaml(text, root)
    return "\n".join([*comments, upgraded.to_yaml()])


def _set_capacities(section: dict[str, Any], old: Network, new: Network) -> None:
    for before, node in zip(old.nodes, new.nodes, strict=True):
        if node != before:
            items = _listed(section, "nodes")
            names = [normal_name(str(x["name"] if isinstance(x, dict) else x)) for x in items]
            if node.name not in names:
                items.append({"name": node.name})
            index = [*names, node.name].index(node.name)
            own = items[index] if isinstance(items[index], dict) else {"name": node.name}
            items[index] = own | {"cpu": plain(node.cpu)}
    for was, link in zip(old.links, new.links, strict=True):
        if link != was:
            items = _listed(section, "links")
            if (item := next((x for x in items if _gives(x, link)), None)) is None:
                ends = {"from": link.source, "to": link.target}
                items.append(item := {"between": list(ends.values())} if link.both_ways else ends)
            item["capacity"] = quantity(link.capacity, "Gbps")


def _listed(section: dict[str, Any], key: str) -> list[Any]:
    if is_null(section.get(key)):
        section[key] = []
    items: list[Any] = section[key]
    return items


def _gives(item: dict[str, Any], link: Link) -> bool:
    is_pair = not is_null(item.get("between"))
    ends = [
        normal_name(str(x)) for x in (item["between"] if is_pair else (item["from"], item["to"]))
    ]
    return ends == [link.source, link.target] or (is_pair and ends == [link.target, link.source])


def _move_paths(root: dict[str, Any], old: Path, new: Path) -> None:
    """Rewrite the relative paths of a document that moves from folder `old` to folder `new`."""
    if old.resolve() == new.resolve():
        return
    holders = [(root["network"], "file")]
    for arrival in (x for commodity in root["commodities"] for x in commodity["arrivals"]):
        trace = arrival.get("trace")
        holders.append((trace, "file") if isinstance(trace, dict) else (arrival, "trace"))
    for holder, key in holders:
        path = holder.get(key)
        if not is_null(path) and not str(path).startswith("~") and not Path(path).is_absolute():
            holder[key] = path_from(new, old / path)


def path_from(folder: Path, file: Path) -> str:
    """Return the path that a scenario in `folder` should use to refer to `file`.

    A file near the scenario is likely to be moved with it, so its path is relative. The path of any
    other file is absolute.
    """
    file, folder = file.parent.resolve() / file.name, folder.resolve()
    near = any(file.is_relative_to(up) for up in (folder, *folder.parents[:2]) if up != up.parent)
    return (Path(os.path.relpath(file, folder)) if near else file).as_posix()
