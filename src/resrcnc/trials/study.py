"""A study: a list of configurations, each of which is run for the same trials and seed."""

import hashlib
import json
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np

from resrcnc.arguments import whole_number
from resrcnc.control.registry import ControllerChoice, ControllerLike, choose_controller
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.planning.plan import Plan, plan
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.simulation.probes import Watch
from resrcnc.version import __version__

MAX_TRIALS = 1_000_000
LIBRARIES = ("numpy", "scipy", "numba", "highspy")


@dataclass(frozen=True, eq=False)
class Configuration:
    """One scenario under one controller."""

    scenario: Scenario
    controller: str
    """The controller as the user wrote it, with the options that were given."""
    options: Mapping[str, Any]
    """Every option, defaults included, as JSON values."""
    watches: tuple[Watch, ...] = ()
    variant: Mapping[str, Any] = field(default_factory=dict)
    """The settings in which this scenario differs from the others in the study."""
    choice: ControllerChoice | None = None
    """Creates the controller. It is None if read from disk, since stored results hold no code."""
    title: str | None = None
    """The user's own name for the controller. It is not part of the key."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        controller: ControllerLike,
        watches: Sequence[Watch] = (),
        variant: Mapping[str, Any] | None = None,
    ) -> "Configuration":
        """Make a configuration from a controller's name with options, or from its class."""
        choice = choose_controller(controller)
        options = choice.stored_options(scenario)
        watches, variant = tuple(watches), variant or {}
        return cls(scenario, choice.label, options, watches, variant, choice, choice.title)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Configuration":
        watches = tuple(
            Watch(each["resource"], np.array(each["arcs"], np.int64)) for each in stored["watches"]
        )
        scenario = replace(load_scenario(stored["scenario"]), notes=tuple(stored.get("notes", ())))
        made = cls(scenario, stored["controller"], stored["options"], watches, stored["variant"])
        if made.key != stored["key"]:
            raise ValueError(f"the scenario or options of {made.label} no longer match its key")
        return replace(made, title=stored.get("title"))

    def to_json(self) -> dict[str, Any]:
        head = {"key": self.key, "controller": self.controller, "variant": dict(self.variant)}
        notes = {"notes": list(self.scenario.notes)} if self.scenario.notes else {}
        return head | ({"title": self.title} if self.title else {}) | notes | self._identity()

    @property
    def name(self) -> str:
        """The name of the controller in tables."""
        return self.title or self.controller

    @property
    def label(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.variant.items())
        return f"{self.name} ({settings})" if settings else self.name

    @cached_property
    def key(self) -> str:
        """A digest of everything that decides the numbers of a trial, except the seed."""
        text = json.dumps(self._identity(), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def with_defaults_of(self, begun: "Configuration") -> "Configuration":
        """Return a copy in which options that the user did not give have their values from `begun`.

        A stored study can then be resumed after a default has changed.
        """
        if self.choice is None or self.controller != begun.controller:
            return self
        given = self.choice.options
        old = {
            name: value
            for name, value in begun.options.items()
            if name in type(given).model_fields.keys() - given.model_fields_set
            and value != self.options.get(name)
        }
        choice = self.choice.with_options(**old)
        return replace(self, choice=choice, options=choice.stored_options(self.scenario))

    def build_model(self) -> Model:
        """Build the model that this configuration's trials run on."""
        return build_model(self.scenario, prune=self.options["prune"])

    def _identity(self) -> dict[str, Any]:
        return {
            "name": self.controller.partition(":")[0],
            "options": dict(self.options),
            "watches": [
                {"resource": int(each.resource), "arcs": each.arcs.tolist()}
                for each in self.watches
            ],
            "scenario": self.scenario.to_document(),
        }


def choose_controllers(
    controllers: ControllerLike | Iterable[ControllerLike],
) -> list[ControllerChoice]:
    """Check one or several controllers. If they come as a mapping, its keys are their labels."""
    if isinstance(controllers, Mapping):
        return [replace(choose_controller(c), title=str(label)) for label, c in controllers.items()]
    if isinstance(controllers, str) or not isinstance(controllers, Iterable):
        controllers = [controllers]
    return [choose_controller(controller) for controller in controllers]


def configure(
    scenario: Scenario, controllers: ControllerLike | Iterable[ControllerLike]
) -> list[Configuration]:
    """Return a configuration of the scenario for each of one or several controllers."""
    return [Configuration.of(scenario, choice) for choice in choose_controllers(controllers)]


def coordinate_name(key: str, taken: Container[str]) -> str:
    """Return the name of a varied key in a dataset. NetCDF does not allow a slash in a name."""
    name = key.replace("/", "_")
    return f"varied_{name}" if name in taken else name


def coordinate_values(values: Sequence[Any]) -> Any:
    """Return the values as an array if they are all numbers, and otherwise as strings."""
    if all(isinstance(each, int | float) for each in values):
        return np.array(values)
    return [str(each) for each in values]


class Study:
    """Configurations to compare. Trial n of each one draws from the same random streams."""

    def __init__(
        self,
        configurations: Iterable[Configuration],
        *,
        trials: int,
        seed: int,
        versions: Mapping[str, str] | None = None,
    ) -> None:
        self.configurations = tuple(configurations)
        self.trials = whole_number("trials", trials, least=1, most=MAX_TRIALS)
        self.seed = whole_number("seed", seed, least=0)
        self.versions = dict(versions or _installed_versions())
        labels = [each.label for each in self.configurations]
        if not labels:
            raise InputError("Give at least one controller.")
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"The controller {label} is given twice.")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Study":
        return cls(
            map(Configuration.from_json, stored["configurations"]),
            trials=stored["trials"],
            seed=stored["seed"],
            versions=stored["versions"],
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "trials": self.trials,
            "versions": self.versions,
            "configurations": [each.to_json() for each in self.configurations],
        }

    @cached_property
    def plans(self) -> dict[Scenario, Plan]:
        scenarios = dict.fromkeys(each.scenario for each in self.configurations)
        return {scenario: plan(scenario) for scenario in scenarios}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the scenarios' plans. One that applies to only some says to which."""
        holders: dict[str, list[Configuration]] = {}
        for each in self.configurations:
            for text in self.plans[each.scenario].warnings:
                holders.setdefault(text, []).append(each)
        return tuple(
            text if len(some) == len(self.configurations) else _at_shared_point(text, some)
            for text, some in holders.items()
        )


def _at_shared_point(text: str, configurations: Sequence[Configuration]) -> str:
    shared = [
        f"{key}={value}"
        for key, value in configurations[0].variant.items()
        if all(each.variant.get(key) == value for each in configurations)
    ]
    return f"{text} (At {', '.join(shared) or 'some points'}.)"


def _installed_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"resrcnc": __version__, **libraries, "python": python_version()}
