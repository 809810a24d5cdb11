import json
from pathlib import Path
from typing import Annotated, Any

import pytest
from jsonschema import Draft7Validator
from pydantic import PlainValidator
from ruamel.yaml import YAML
from typer.testing import CliRunner

import resrcnc.scenario
from resrcnc import InputError, load_scenario
from resrcnc.cli.main import app
from resrcnc.scenario import bundled_names, schema, shape

PUBLISHED = Path(__file__).parents[2] / "docs" / "scenario.schema.json"
EXAMPLES = Path(resrcnc.scenario.__file__).with_name("examples")
EDITOR = Draft7Validator(schema.scenario_schema())


def as_an_editor_reads(name):
    return YAML(typ="safe").load(EXAMPLES / f"{name}.yaml")


def edited(path, value):
    document = place = as_an_editor_reads("diamond")
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in parents:
        place = place[step]
    place[last] = value
    return document


def test_the_published_copy_is_what_the_command_prints():
    printed = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    Draft7Validator.check_schema(printed)
    current = printed == json.loads(PUBLISHED.read_text(encoding="utf-8"))
    assert current, "Run: python docs/generate.py"


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_scenarios_are_valid_as_written_and_as_saved(name):
    EDITOR.validate(as_an_editor_reads(name))
    EDITOR.validate(load_scenario(name).to_document())


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("commodities.0.reliability", "90%"),
        ("commodities.0.reliability", "9e-1"),
        ("network.links.0.cost_per_gbps", "1/3"),
        ("network.links.0.capacity", "1.25 GB/s"),
        ("network.links.0.delay", None),
        ("commodities.0.name", 10),
        ("commodities.0.arrivals.0.process", "Poisson"),
        ("slots", "2 min"),
        ("outages", None),
        ("whole_packets", "no"),
        ("random_failures", [{"links": "all", "mtbf": "1 h", "mttr": 2.5}]),
    ],
)
def test_what_loads_is_valid(path, value):
    load_scenario(edited(path, value))
    EDITOR.validate(edited(path, value))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("slotz", 5),
        ("network.link_defaults.capacty", "1 Gbps"),
        ("network.nodes.0", {"name": "source", "cpus": 1}),
        ("commodities.0.arrivals.0.lifetme", 2),
        ("services", {"chain": [{"name": "f", "cpu_per_gbps": 1, "scale": 2}]}),
        ("outages", [{"nodes": ["cheap"]}]),
        ("network.links.0.between", ["source"]),
        ("network.links.0.capacity", 10),
        ("commodities.0.reliability", 90),
        ("version", 2),
    ],
)
def test_mistakes_are_marked(path, value):
    with pytest.raises(InputError):
        load_scenario(edited(path, value))
    assert not EDITOR.is_valid(edited(path, value))


def test_a_new_key_is_allowed_any_value(monkeypatch):
    class Extended(shape.ScenarioPart, frozen=True):
        colour: Annotated[Any, PlainValidator(str)] = None

    monkeypatch.setattr(schema, "ScenarioPart", Extended)
    document = edited("colour", {"any": ["thing"]})
    assert Draft7Validator(schema.scenario_schema()).is_valid(document)
    assert not EDITOR.is_valid(document)
