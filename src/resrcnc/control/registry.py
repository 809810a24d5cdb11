"""Turn a name such as `mc-resrcnc:v_prime=20,matching=greedy` into a controller with options.

A user's controller is named as `module:Class`, as `path/to/file.py:Class`, or by its entry point.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

from pydantic import ValidationError

from resrcnc.control.interface import Controller, Options, require_honoured, without_secrets
from resrcnc.control.user.digest import digest_class, find_module
from resrcnc.control.user.loading import (
    Origin,
    describe_error,
    load_class,
    locate,
    require_complete,
)
from resrcnc.errors import ControllerError, InputError, ResrcncError, suggest
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.scenario import Scenario

BUILT_IN = {
    "replan": "resrcnc.control.replan.controller:Replan",
    "local": "resrcnc.control.local.controller:Local",
    "mc-resrcnc": "resrcnc.control.rcnc.controller:McResRcnc",
    "mc-rcnc": "resrcnc.control.rcnc.controller:McRcnc",
    "shortest-path": "resrcnc.control.baselines.shortest_path:ShortestPath",
    "dcnc": "resrcnc.control.baselines.dcnc:Dcnc",
    "ucnc": "resrcnc.control.baselines.ucnc:Ucnc",
}
NEED_INPUT = {"tables": "resrcnc.control.tables.controller:Tables"}
"""Built-in controllers that need an input file made for the scenario."""
DEFAULT_CONTROLLER = "replan"
ENTRY_POINTS = "resrcnc.controllers"
SOURCE_DIGEST = "source_digest"
"""The key under which the digest of a user's source code is stored among its options."""
_LABELLED = re.compile(r"\s*([^:\s][^:]*)=\s*((?:[^\W\d]|[./~])[^:=]*(?::.*)?)", re.DOTALL)
_OWN = re.compile(r"([^=]+?\.(?i:py)|\w+(?:\.\w+)*)\s*:\s*(\w+(?:\.\w+)*)\s*(?::(.*))?", re.DOTALL)


@dataclass(frozen=True)
class ControllerChoice:
    """A controller class with validated options. Each trial creates its own instance from it."""

    name: str
    kind: type[Controller]
    options: Options
    origin: Origin | None = None
    """Where a user's class was loaded from. None if it is built in, or was passed as a class."""
    title: str | None = None
    """The name that the user gave it for tables and plots, as in `TITLE=NAME`."""

    @property
    def label(self) -> str:
        """The name with the options that were given, in a form that can be parsed again."""
        given = self.options.model_dump(exclude_unset=True)
        pairs = ",".join(f"{key}={_spell(value)}" for key, value in given.items())
        return f"{self.name}:{pairs}" if pairs else self.name

    def stored_options(self, scenario: Scenario) -> dict[str, Any]:
        """Return every option as a JSON value and, for a user's class, a digest of its source."""
        digest = self.origin.digest if self.origin else digest_class(self.kind)
        return self.options._stored(scenario) | ({SOURCE_DIGEST: digest} if digest else {})

    def with_options(self, **changes: object) -> "ControllerChoice":
        """Return the same choice with some options changed, and validate them again."""
        values = self.options.model_dump(exclude_unset=True) | changes
        return replace(_checked(self.name, self.kind, values), origin=self.origin, title=self.title)

    def build_model(self, scenario: Scenario) -> Model:
        """Build the scenario's model, and check that this controller supports it."""
        model = build_model(scenario, prune=self.options.prune)
        require_honoured(self.kind, self.name, model)
        return model

    def create(self, model: Model) -> Controller:
        """Create a controller. It is not shown the model's traffic rates or future failures."""
        require_honoured(self.kind, self.name, model)
        with self.guarding():
            made = self.kind(without_secrets(model), self.options)
        if not hasattr(made, "model"):
            raise InputError(
                f"Controller {self.name}: its __init__ must call super().__init__(model, options)."
            )
        return made

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Wrap calls to a user's code, so that an exception is reported with its file and line.

        Whatever the code prints goes to standard error, which keeps the command's output clean.
        """
        if self.origin is None:
            yield
            return
        try:
            with redirect_stdout(sys.stderr):
                yield
        except ResrcncError:
            raise
        except (Exception, SystemExit) as error:
            cause = describe_error(error, self.origin.files)
            raise ControllerError(f"Controller {self.name} failed. {cause}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a user's class as its origin, because a worker could not import it by name."""
        if self.origin is None:
            return ControllerChoice, (self.name, self.kind, self.options)
        return _own, (self.name, self.origin, self.options.model_dump(exclude_unset=True))


ControllerLike: TypeAlias = str | type[Controller] | ControllerChoice


def choose_controller(controller: ControllerLike) -> ControllerChoice:
    """Parse `[LABEL=]NAME[:key=value,...]`, or accept a `Controller` class with default options."""
    if isinstance(controller, ControllerChoice):
        return controller
    if isinstance(controller, type) and issubclass(controller, Controller):
        require_complete(controller)
        return _checked(controller.__name__, controller, {})
    if not isinstance(controller, str):
        raise InputError(f"A controller is a name or a Controller class, not {controller!r}.")
    labelled = _LABELLED.fullmatch(controller)
    # Do not read `dcnc,metric=linear` as a label and a name: its comma is a mistyped colon.
    if labelled and labelled[1].rpartition(",")[0].partition(",")[0] not in BUILT_IN:
        return replace(choose_controller(labelled[2]), title=labelled[1].strip())
    name, _, settings = (part.strip() for part in controller.partition(":"))
    own = _OWN.fullmatch(controller.strip())
    ours = BUILT_IN | NEED_INPUT
    if name in ours and not (own and find_module(Path.cwd(), name)):
        return _checked(name, resolve_name(ours[name]), _parse_settings(name, settings))
    installed = entry_points(group=ENTRY_POINTS)
    if own and not (name in installed.names and own[2].islower()):
        name, place, attribute, settings = f"{own[1]}:{own[2]}", own[1], own[2], own[3] or ""
    elif name in installed.names:
        own, place, attribute = None, installed[name].module, installed[name].attr or ""
    elif name.endswith(".py") or (name.isidentifier() and find_module(Path.cwd(), name)):
        raise InputError(
            f"Controller {controller}: name a class, and then any options after a colon, as in "
            f"{name}:Class or {name}:Class:key=value."
        )
    else:
        raise InputError(
            f"There is no controller called {name!r}. "
            f"{suggest(name, [*ours, *sorted(installed.names)])} "
            "Name your own as module:Class[:key=value,...] or path/to/file.py:Class."
        )
    with _naming(name):
        origin = locate(place, attribute, installed=own is None)
    return _own(name, origin, _parse_settings(name, settings))


def built_in_with(option: str) -> list[str]:
    """Return the names of the built-in controllers that have this option."""
    kinds = {name: resolve_name(place) for name, place in BUILT_IN.items()}
    return [name for name, kind in kinds.items() if option in kind.options_type.model_fields]


def make_controller(controller: ControllerLike, scenario: Scenario) -> Controller:
    """Create a controller for a scenario, to be driven slot by slot through its `decide` method.

    `controller` is a name with optional settings, such as `"mc-resrcnc:v_prime=20"`, or a subclass
    of `Controller`.
    """
    choice = choose_controller(controller)
    return choice.create(choice.build_model(scenario))


def _own(name: str, origin: Origin, values: dict[str, object]) -> ControllerChoice:
    with _naming(name):
        kind = load_class(origin)
        require_complete(kind)
    return replace(_checked(name, kind, values), origin=origin)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Prefix any `InputError` with the controller's name."""
    try:
        yield
    except InputError as error:
        error.args = (f"Controller {name}: {error}",)
        raise


def _parse_settings(name: str, settings: str) -> dict[str, object]:
    values: dict[str, object] = {}
    for setting in filter(str.strip, settings.split(",")):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"Controller {name}: write {setting!r} as key=value.")
        if key in values:
            raise InputError(f"Controller {name}: the option {key!r} is given twice.")
        values[key] = None if value == "null" else value
    return values


def _checked(name: str, kind: type[Controller], values: dict[str, object]) -> ControllerChoice:
    known = kind.options_type.model_fields
    for key in values:
        if key not in known:
            raise InputError(f"Controller {name} has no option {key!r}. {suggest(key, known)}")
    try:
        return ControllerChoice(name, kind, kind.options_type.model_validate(values))
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f", option {key}={values.get(str(key))}" for key in first["loc"][:1])
        cause = first["msg"] if place else first["msg"].removeprefix("Value error, ")
        raise InputError(f"Controller {name}{place}: {cause.removesuffix('.')}.") from None


def _spell(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
