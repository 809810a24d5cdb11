"""The public surface is the one that docs/api.md and public-api.txt list.

After adding to the API, run this file to write public-api.txt again. Removing a line, or changing
it other than by adding an optional part, breaks users' programs.
"""

import asyncio
import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
from support.live import session
from support.releases import RELEASES, answer, assert_keeps, each_release, program_parts, read_json
from typer.main import get_command

import resrcnc
from resrcnc.cli.main import app
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.service.app import create_app

MODULES = ("resrcnc", "resrcnc.scenario", "resrcnc.gym", "resrcnc.service.client")
LISTING = Path(__file__).with_name("public-api.txt")
DOCS = Path(__file__).parent.parent / "docs"
COMMANDS = get_command(app).commands


def signature(function):
    """Return the signature without annotations, which versions of Python spell differently."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def describe_class(name, kind):
    if dataclasses.is_dataclass(kind):
        fields = [each.name for each in dataclasses.fields(kind) if not each.name.startswith("_")]
        yield f"{name}: {', '.join(fields)}"
    else:
        yield f"{name}{signature(kind.__init__) if '__init__' in vars(kind) else ''}"
    for key, member in sorted(vars(kind).items()):
        if key.startswith("_"):
            continue
        if inspect.isfunction(member):
            yield f"{name}.{key}{signature(member)}"
        elif hasattr(member, "__get__") and not inspect.ismemberdescriptor(member):
            yield f"{name}.{key}"


def python_surface():
    described = set()
    for module in map(import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if value in described or not callable(value):
                yield name
            elif inspect.isclass(value):
                yield from describe_class(name, value)
            else:
                yield f"{name}{signature(value)}"
            described.add(value)


def surface():
    yield from python_surface()
    for name, command in COMMANDS.items():
        words = [word for each in command.params for word in (*each.opts, *each.secondary_opts)]
        yield f"$ resrcnc {name} {' '.join(words)}"
    for name in BUILT_IN:
        yield f"--controller {name}:{','.join(choose_controller(name).options.model_dump())}"
    with session(resrcnc.load_scenario("diamond")) as live:
        routes = create_app(live, asyncio.Event(), None, 1000).openapi()["paths"]
    for path, methods in routes.items():
        for method, route in methods.items():
            query = [each["name"] for each in route.get("parameters", ())]
            yield " ".join([method.upper(), path, *query])


def test_the_surface_is_the_listed_one():
    assert list(surface()) == LISTING.read_text("utf-8").splitlines()


def entries(listing):
    """Map each name in a listing to its positional parameters or fields, and its named ones."""
    found = {}
    for line in listing.read_text("utf-8").splitlines():
        name, rest = re.fullmatch(r"(\$ \S+ \S+|--\S+ [^:]+|[A-Z]+ \S+|[\w.]+)(.*)", line).groups()
        words = re.findall(r"\w+=\(.*?\)|[^\s,:()]+", rest)
        ordered = len(words) if name.startswith("resrcnc") else 0
        ordered = words.index("*") if "*" in words else ordered
        found[name] = words[:ordered], set(words[ordered:])
    return found


@each_release
def test_the_surface_of_an_earlier_release_has_only_grown(stored):
    now = entries(LISTING)
    for name, (ordered, named) in entries(stored / "public-api.txt").items():
        assert now[name][0][: len(ordered)] == ordered, name
        assert now[name][1] >= named, name


@pytest.mark.parametrize(
    ("stored", "part"),
    [
        pytest.param(folder, part, id=f"{release}-{part.__name__}")
        for folder, release in RELEASES.items()
        for part in program_parts(folder)
    ],
)
def test_a_program_for_an_earlier_release_gets_its_answers(stored, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, new = read_json(stored / "program.json")[part.__name__], answer(part)
    assert_keeps(new["figures"], old["figures"])
    assert set(old["keys"]) - set(new["keys"]) == set()


def test_the_manual_lists_every_public_name():
    sections = re.findall(
        r"^## `(.*?)`\n(.*?)(?=^## )", (DOCS / "api.md").read_text("utf-8"), re.M | re.S
    )
    listed = {name: sorted(re.findall(r"^\| `(\w+)` \|", text, re.M)) for name, text in sections}
    assert listed == {name: sorted(import_module(name).__all__) for name in MODULES}


if __name__ == "__main__":
    LISTING.write_text("".join(f"{line}\n" for line in surface()), "utf-8")
