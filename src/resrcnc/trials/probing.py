"""Parse and write the names of probes: `A>B`, `FUNCTION@NODE` or `NODE`, then `:key=value`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from resrcnc.arrays import Flags, Integers, ranges
from resrcnc.errors import InputError, suggest
from resrcnc.model.network import Model
from resrcnc.simulation.probes import Watch
from resrcnc.trials.study import Configuration

_BARE = r'[^>@:,="]+'
_NAME = rf'(?:\s*"(?:[^"]|"")*"\s*|{_BARE})'
_SETTING = rf"({_BARE})=({_NAME})"
_PROBE = re.compile(rf"({_NAME})(?:([>@])({_NAME}))?(?::({_SETTING}(?:,{_SETTING})*))?")
_FORM = (
    "write A>B for a link, FUNCTION@NODE for a function or NODE for a processor, and then "
    ':commodity=NAME,stage=N to narrow it. A name with any of > @ : , = " goes in double quotes.'
)


def parse_probes(model: Model, texts: Iterable[str]) -> tuple[Watch, ...]:
    """Return what to watch in this model. Probes of the very same arcs count once."""
    watches = {}
    for text in [texts] if isinstance(texts, str) else texts:
        try:
            watch = _parse(model, text)
        except InputError as error:
            raise InputError(f"Probe {text!r}: {error}") from None
        watches[watch.arcs.tobytes()] = watch
    return tuple(watches.values())


def with_probes(configuration: Configuration, texts: Iterable[str]) -> Configuration:
    """Return the configuration with these probes, resolved in the model that it builds."""
    texts = [texts] if isinstance(texts, str) else list(texts)
    if not texts:
        return configuration
    return replace(configuration, watches=parse_probes(configuration.build_model(), texts))


def probe_name(model: Model, watch: Watch) -> str:
    """Return a text that `parse_probes` turns into this watch."""
    name = resource_name(model, watch.resource)
    arcs = _arcs_of(model, watch.resource)
    if len(arcs) == len(watch.arcs):
        return name
    settings = []
    if len(commodities := set(_commodities(model, watch.arcs))) == 1:
        settings.append(f"commodity={_quote(model.commodity_names[commodities.pop()])}")
    if not model.resources.is_link[watch.resource]:
        functions = set(_functions(model, watch.arcs))
        if len(functions) == 1:
            name = f"{_quote(functions.pop())}@{name}"
            if len(_parse(model, _join(name, settings)).arcs) == len(watch.arcs):
                return _join(name, settings)
    if len(stages := set(_stages(model, watch.arcs))) == 1:
        settings.append(f"stage={stages.pop()}")
    return _join(name, settings)


def resource_name(model: Model, resource: int) -> str:
    """Return `A>B` for a link, and the node's name for a processor."""
    ends = dict.fromkeys((model.resources.tail[resource], model.resources.head[resource]))
    return ">".join(_quote(model.node_names[node]) for node in ends)


def _parse(model: Model, text: str) -> Watch:
    if text in model.node_names and not _PROBE.fullmatch(text):
        text = _quote(text)
    if not (found := _PROBE.fullmatch(text)):
        raise InputError(_FORM)
    first, sign, second, settings = found.group(1, 2, 3, 4)
    if sign == ">":
        resource = _link(model, _unquote(first), _unquote(second))
    else:
        resource = _processor(model, _unquote(second or first))
    arcs = _arcs_of(model, resource)
    if sign == "@":
        known = [each.name for chain in model.scenario.services.values() for each in chain]
        function = known[_position("function", _unquote(first), known)]
        arcs = arcs[np.array([name == function for name in _functions(model, arcs)], bool)]
    pairs = [(key.strip(), _unquote(value)) for key, value in re.findall(_SETTING, settings or "")]
    if len(dict(pairs)) < len(pairs):
        raise InputError("a key is given twice.")
    for key, value in pairs:
        arcs = arcs[_matching(model, arcs, key, value)]
    if not len(arcs):
        raise InputError(
            f"no such packet can use {model.describe_resource(resource)} and be on time, "
            "so there is nothing to watch."
        )
    return Watch(resource, arcs)


def _link(model: Model, source: str, target: str) -> int:
    names, resources = model.node_names, model.resources
    tail, head = _position("node", source, names), _position("node", target, names)
    leaving = np.flatnonzero(resources.is_link & (resources.tail == tail))
    for resource in leaving[resources.head[leaving] == head]:
        return int(resource)
    onward = ", ".join(names[node] for node in resources.head[leaving]) or "no node"
    raise InputError(
        f"no link leads from {source} to {target}. From {source}, links reach {onward}."
    )


def _processor(model: Model, name: str) -> int:
    resources, node = model.resources, _position("node", name, model.node_names)
    resource = int(np.flatnonzero(~resources.is_link & (resources.tail == node))[0])
    if resources.capacity[resource] == 0:
        raise InputError(f"{name} has no cpu. For a link, write A>B.")
    return resource


def _matching(model: Model, arcs: Integers, key: str, value: str) -> Flags:
    if key == "commodity":
        return np.equal(_commodities(model, arcs), _position(key, value, model.commodity_names))
    if key != "stage":
        raise InputError(f"there is no key {key!r}. {suggest(key, ('commodity', 'stage'))}")
    stages = [str(stage) for stage in range(model.vertices.stage.max() + 1)]
    if value not in stages:
        raise InputError(
            f"stage counts the functions applied, from 0 to {stages[-1]}, and cannot be {value}."
        )
    return np.equal(_stages(model, arcs), int(value))


def _position(kind: str, name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise InputError(f"there is no {kind} {name!r}. {suggest(name, known)}")
    return known.index(name)


def _stages(model: Model, arcs: Integers) -> Integers:
    edges = model.arcs.edges
    return model.vertices.stage[edges.tail[edges.of_arc(arcs)]]


def _commodities(model: Model, arcs: Integers) -> Integers:
    return model.arcs.edges.commodity[model.arcs.edges.of_arc(arcs)]


def _arcs_of(model: Model, resource: int) -> Integers:
    edges = model.arcs.edges
    return ranges(edges.first, edges.count * (edges.resource == resource))[1]


def _functions(model: Model, arcs: Integers) -> list[str]:
    """Return the name of the function that each of a processor's arcs applies."""
    scenario = model.scenario
    return [
        scenario.functions(scenario.commodities[commodity])[stage].name
        for commodity, stage in zip(_commodities(model, arcs), _stages(model, arcs), strict=True)
    ]


def _join(name: str, settings: Sequence[str]) -> str:
    return f"{name}:{','.join(settings)}" if settings else name


def _quote(name: str) -> str:
    if re.fullmatch(_BARE, name) and name == name.strip():
        return name
    return '"' + name.replace('"', '""') + '"'


def _unquote(text: str) -> str:
    text = text.strip()
    return text[1:-1].replace('""', '"') if text.startswith('"') else text
