"""Write the parts of the manual that come from the code: python docs/generate.py

They are kept in the repository, so that they can be read without building the site. A test fails
when one is out of date.
"""

import ast
import inspect
import json
from collections import Counter
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent
from typing import Literal, get_args, get_origin

from typer.main import get_command
from typer.testing import CliRunner

from resrcnc import Options
from resrcnc.cli.main import app
from resrcnc.control.registry import BUILT_IN, DEFAULT_CONTROLLER, NEED_INPUT

DOCS = Path(__file__).resolve().parent
NOTICE = "<!-- Written by docs/generate.py. Edit the code, and run that. -->"
TIME = "Whole slots, or a time with a unit."
SHARED_BY = 4
"""An option that at least this many commands share is described once, at the top of the page."""


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        f"| {' | '.join(' '.join(cell.split()).replace('|', ' or ') for cell in line)} |"
        for line in lines
    )


def page(title, *blocks):
    return "\n\n".join([NOTICE, f"# {title}", *blocks]) + "\n"


def spell(default):
    if default is None:
        return ""
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


def key_sections(schema, path, seen):
    """Yield a heading and a table for each set of keys. A set that recurs is listed only once."""
    keys, required = schema["properties"], schema.get("required", ())
    yield f"## {path or 'Top level'}"
    same = next((name for name, known in seen.items() if known == keys), None)
    if same:
        yield f"This has the same keys as `{same}`."
        return
    seen[path] = keys
    rows = [
        [
            f"`{key}`",
            value["description"].replace(f" {TIME}", " In slots, or with a unit."),
            "required" if key in required else spell(value.get("default")),
        ]
        for key, value in keys.items()
    ]
    yield table(["key", "meaning", "default"], rows)
    for key, value in keys.items():
        value = value.get("additionalProperties") or value
        value = value.get("items", value)
        if "properties" in value and not key.endswith("_defaults"):
            yield from key_sections(value, f"{path}.{key}".lstrip("."), seen)


def keys_page(schema):
    return page(
        "Scenario keys",
        "This page lists every key of a scenario file. Each heading is the path to a set of keys.\n"
        "[Scenarios](scenario.md) explains values and units, and how the keys work together.",
        *key_sections(schema, "", {}),
    )


def option_row(option):
    names = ", ".join(f"`{name}`" for name in option.opts + option.secondary_opts)
    if option.param_type_name == "argument":
        names = ""
    is_flag = getattr(option, "is_flag", False)
    value = f" `{option.metavar}`" if option.metavar else ""
    return (names + value, option.help or "", "" if is_flag else spell(option.default))


def commands_page():
    commands = get_command(app).commands
    rows = {name: list(map(option_row, command.params)) for name, command in commands.items()}
    counts = Counter(row for each in rows.values() for row in each)
    shared = [row for row, count in counts.items() if count >= SHARED_BY]
    heading = ["argument", "meaning", "default"]
    blocks = []
    for name, command in commands.items():
        common = ", ".join(row[0].split()[0].strip(",") for row in rows[name] if row in shared)
        own = [row for row in rows[name] if row not in shared]
        blocks += [f"## {name}", command.help]
        blocks += [f"[Shared arguments](#shared-arguments): {common}."] if common else []
        blocks += [table(heading, own)] if own else []
    return page(
        "Commands",
        "This page lists every `resrcnc` command with its arguments, as `--help` does.",
        "Progress and warnings go to standard error. The exit code is 0 on success, 2 for bad\n"
        "input, and 1 for anything else, such as Ctrl-C or a failed check. To see the traceback\n"
        "of an error, set `RESRCNC_TRACEBACK=1`.",
        "## Shared arguments",
        "Several commands take these arguments. Each command's section says which it takes.",
        table(heading, shared),
        *blocks,
    )


def option_rows(kind):
    """Yield a row for each option that the class itself declares, described by its docstring."""
    (definition,) = ast.parse(dedent(inspect.getsource(kind))).body
    for field, below in pairwise([*definition.body, None]):
        if isinstance(field, ast.AnnAssign) and field.target.id in kind.model_fields:
            name = field.target.id
            if not isinstance(below, ast.Expr):
                raise ValueError(f"{kind.__name__}.{name} needs a docstring.")
            info = kind.model_fields[name]
            choices = get_args(info.annotation) if get_origin(info.annotation) is Literal else ()
            label = f"`{name}`: {' or '.join(map(spell, choices))}" if choices else f"`{name}`"
            yield [label, below.value.value, spell(info.default)]


def controllers_page():
    heading = ["option", "meaning", "default"]
    blocks, owners = [], {}
    for name, place in (BUILT_IN | NEED_INPUT).items():
        kind = resolve_name(place)
        bases = [each for each in kind.options_type.__mro__ if Options in each.__mro__[1:]]
        shared = [
            f"It shares these options with `{owners[b]}`: `{'`, `'.join(b.model_fields)}`."
            for b in bases
            if b in owners
        ]
        rows = [row for base in reversed(bases) if base not in owners for row in option_rows(base)]
        owners = dict.fromkeys(bases, name) | owners
        blocks += [f"## {name}", " ".join([inspect.getdoc(kind).split("\n\n")[0], *shared[:1]])]
        blocks += [table(heading, rows)] if rows else []
    return page(
        "Controllers",
        "This page lists the built-in controllers and their options. Choose one with\n"
        f"`--controller NAME[:key=value,...]`. The default is `{DEFAULT_CONTROLLER}`.",
        "The background pages explain [`replan`](../background/replan.md),\n"
        "[`local`](../background/local.md), [the paper's two controllers](../background/model.md)\n"
        "and [the baselines](../background/baselines.md). The [ranking](../background/ranking.md)\n"
        "compares them all.",
        "Every controller takes this option:",
        table(heading, option_rows(Options)),
        *blocks,
    )


def generated():
    """Return the text of each generated file, by its path under docs/."""
    schema = CliRunner().invoke(app, ["schema"]).stdout
    return {
        "scenario.schema.json": schema,
        "reference/keys.md": keys_page(json.loads(schema)),
        "reference/commands.md": commands_page(),
        "reference/controllers.md": controllers_page(),
    }


if __name__ == "__main__":
    for name, text in generated().items():
        (DOCS / name).write_text(text, "utf-8")
