"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A scenario file, or a bundled name: abilene, campus, diamond, edge-xr, factory, "
        "five-nines, mesh50 or ring.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in outages.0.load=0.875. Repeatable."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document instead of tables.")]
Controllers = Annotated[
    list[str] | None,
    Option(
        "--controller",
        "-c",
        metavar="[LABEL=]NAME[:key=value,...]",
        help="A controller, or your own module:Class, and its options; "
        "replan by default. Repeat it to compare.",
    ),
]
Bursts = Annotated[
    bool, Option("--bursts", help="Allow for the traffic's bursts, by searching in simulation.")
]
Controller = Annotated[
    str | None,
    Option(
        "--controller",
        "-c",
        metavar="NAME[:key=value,...]",
        help="The controller that --bursts simulates; replan by default.",
    ),
]
Trials = Annotated[
    int, Option(metavar="N", help="The number of independent trials of each controller.")
]
Slots = Annotated[
    int | None, Option(metavar="N", help="The slots in a trial, in place of the scenario's number.")
]
Seed = Annotated[
    int, Option(metavar="N", help="The random seed. The same seed gives the same numbers.")
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", help="Processes to use; by default one a core, if that saves time."),
]
Out = Annotated[
    str | None,
    Option(metavar="DIR", help="Keep the results in this folder. Run again to resume."),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run the trials on a Dask scheduler, as in tcp://HOST:8786."),
]
Probes = Annotated[
    list[str] | None,
    Option(
        "--probe",
        metavar="PROBE",
        help="Record the flows on a link 'A>B', a function FUNCTION@NODE, or a NODE. Repeatable.",
    ),
]
