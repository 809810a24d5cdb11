"""Turn the keys and values of a sweep into checked configurations."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import isfinite, prod
from typing import Any, TypeAlias

from resrcnc.arguments import positive
from resrcnc.control.registry import ControllerChoice, ControllerLike, built_in_with
from resrcnc.errors import InputError, suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import printable
from resrcnc.scenario import Scenario
from resrcnc.scenario.shape import ScenarioPart
from resrcnc.trials.probing import with_probes
from resrcnc.trials.study import Configuration, choose_controllers

Vary: TypeAlias = Mapping[str, Iterable[Any]] | Sequence[str]
"""The keys to vary and their values, as in `{"v_prime": [1, 5]}` or `["v_prime=1,5"]`."""

MAX_RUNS = 1000
OPTION_PREFIX, LOAD = "controller.", "load"
_QUOTED = r""""[^"]*"|'[^']*'"""
_AXIS = re.compile(rf"((?:{_QUOTED}|[^=])+?)=(.*)", re.DOTALL)
_TOKEN = re.compile(rf"(?<![^\s,\[{{])(?:{_QUOTED})|.", re.DOTALL)
_INTEGER = re.compile(r"[+-]?(?:0|[1-9][0-9]{0,14})")
_DECIMAL = re.compile(r"[+-]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def read_axes(vary: Vary) -> dict[str, list[Any]]:
    """Return each key's values, in the order given."""
    if isinstance(vary, Mapping):
        pairs = [(str(key).strip(), _listed(key, values)) for key, values in vary.items()]
    else:
        pairs = [_parse_axis(text) for text in ([vary] if isinstance(vary, str) else vary)]
    if not pairs:
        raise InputError("Give something to vary, as in --vary load=0.75,1.")
    axes: dict[str, list[Any]] = {}
    for key, values in pairs:
        place = f"--vary {printable(key)}"
        if key.removeprefix(OPTION_PREFIX) in (k.removeprefix(OPTION_PREFIX) for k in axes):
            raise InputError(f"{place} is given twice. List its values once, with commas.")
        if not values or any(isinstance(each, str) and not each.strip() for each in values):
            raise InputError(f"{place}: a value is missing. To remove a key, write null.")
        seen = set()
        for value in map(_coordinate, values):
            if value in seen:
                raise InputError(f"{place}: the value {value} is given twice.")
            seen.add(value)
        axes[key] = values
    return axes


def configure_grid(
    scenario: Scenario,
    axes: Mapping[str, Sequence[Any]],
    controllers: ControllerLike | Iterable[ControllerLike],
    probes: Sequence[str] = (),
) -> list[Configuration]:
    """Return a configuration for each combination of the values, under each controller.

    The controller changes fastest, and then the last key.
    """
    choices = choose_controllers(controllers)
    points = prod(map(len, axes.values()))
    if points * len(choices) > MAX_RUNS:
        raise InputError(
            f"This sweep has {points:,} points, which make {points * len(choices):,} runs. "
            f"The most is {MAX_RUNS:,}: give fewer values, or split it."
        )
    options = {key: name for key in axes if (name := _option_name(key, choices))}
    configurations = []
    for values in product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        variant = {key: _coordinate(value) for key, value in point.items()}
        try:
            keys = {k: v for k, v in point.items() if k not in options}
            load = _read_load(keys.pop(LOAD, 1))
            varied = scenario.with_overrides(keys).at_load(load)
            settings = {name: point[key] for key, name in options.items()}
            configurations += [
                with_probes(_configure(varied, choice, settings, variant), probes)
                for choice in choices
            ]
        except InputError as error:
            raise _at_point(variant, error) from None
    return configurations


def _configure(
    scenario: Scenario,
    choice: ControllerChoice,
    settings: Mapping[str, Any],
    variant: Mapping[str, Any],
) -> Configuration:
    """Configure one controller at one point. A varied option that it lacks is ignored."""
    own = {
        name: None if value == "null" else value
        for name, value in settings.items()
        if name in choice.kind.options_type.model_fields
    }
    varied = choice.with_options(**own)
    # Some options are refused only once the controller has seen the network.
    varied.create(varied.build_model(scenario))
    return replace(Configuration.of(scenario, varied, variant=variant), controller=choice.label)


def _read_load(value: Any) -> float:
    try:
        load = float(units.number(value))
    except ValueError as error:
        raise InputError(f"--vary {LOAD}: {error}") from None
    return positive(LOAD, load)


def _at_point(variant: Mapping[str, Any], error: InputError) -> InputError:
    cause = str(error)
    for key in variant:
        cause = cause.replace(f"--set {key}=", f"--vary {key}=")
    point = ", ".join(f"{key}={value}" for key, value in variant.items())
    return InputError(f"At {printable(point, 200)}: {cause}")


def _option_name(key: str, choices: Sequence[ControllerChoice]) -> str | None:
    """Return the controller option that a key names, or None if the key is the scenario's."""
    first = key.partition(".")[0].strip()
    if first in ScenarioPart.model_fields:
        return None
    name = key.removeprefix(OPTION_PREFIX)
    known = [option for each in choices for option in each.kind.options_type.model_fields]
    if name not in known:
        if key == LOAD:
            return None
        hint = suggest(name.partition(".")[0], [LOAD, *ScenarioPart.model_fields, *known])
        if owners := built_in_with(name):
            hint = f"Add a controller that has it, as in --controller {owners[0]}."
        raise InputError(
            f"--vary {printable(key)}: this is neither a key of the scenario, such as "
            f"outages.0.load, nor an option of the controllers. {hint}"
        )
    for each in choices:
        if name in each.options.model_fields_set:
            raise InputError(f"--vary {key}: the controller {each.label} already sets {name}.")
    return name


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    """Parse `KEY=V1,V2,...`, splitting only at the commas outside brackets and quotes."""
    if not (match := _AXIS.fullmatch(text)):
        raise InputError(
            f"--vary {printable(text, 200)}: expected KEY=V1,V2,..., as in v_prime=1,5,25."
        )
    values, depth = [""], 0
    for token in _TOKEN.findall(match[2]):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += token
    return match[1].strip(), [each.strip() for each in values]


def _listed(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"The values of {key} must be a list, not {values!r}.")
    return [each.tolist() if hasattr(each, "tolist") else each for each in values]


def _coordinate(value: Any) -> float | str:
    """Return a value as a number if it is written as one, and otherwise as its text."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and isfinite(number := float(text)):
        return number
    return text
