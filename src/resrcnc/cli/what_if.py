"""`resrcnc failures` and `resrcnc upgrade`."""

import sys
from typing import Annotated, Any

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show
from resrcnc.errors import InputError, ResrcncError

Fail = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT",
        help="What to fail: nodes, links, groups, outages, none, or one of them by name. A link is "
        "written 'A,B'. Repeatable. By default, nodes and links.",
    ),
]
Groups = Annotated[bool, Option("--groups", help="Fail the scenario's risk groups too.")]
Pairs = Annotated[bool, Option("--pairs", help="Fail every pair too, as --depth 2 does.")]
Depth = Annotated[int, Option(metavar="N", help="Fail up to N things at once.")]
Sample = Annotated[
    int | None, Option(metavar="N", help="Examine only N combinations, drawn at random.")
]
Load = Annotated[float, Option(metavar="X", help="The factor on the rates that should survive.")]
Report = Annotated[
    str | None, Option(metavar="DIR", help="Write report.html and its tables in this folder.")
]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
Unavailability = Annotated[
    list[str] | None,
    Option(
        metavar="KIND=SHARE",
        help="Estimate availability, with each of the nodes, links or groups down for this "
        "share of the time, as in links=0.001. Repeatable.",
    ),
]
Prices = Annotated[
    list[str] | None,
    Option("--price", metavar="NAME=X", help="The price at one node, or link 'A,B'. Repeatable."),
]


def failures(
    scenario: options.ScenarioName,
    load: Load = 1.0,
    fail: Fail = None,
    groups: Groups = False,
    pairs: Pairs = False,
    depth: Depth = 1,
    sample: Sample = None,
    unavailability: Unavailability = None,
    states: Annotated[
        int, Option(metavar="N", help="The most states to solve for availability; 0 skips it.")
    ] = 2000,
    protections: Annotated[
        bool, Option("--protections", help="Compare no protection, resend and copies.")
    ] = False,
    simulate: Annotated[int, Option(metavar="N", help="Simulate the N worst failures.")] = 0,
    controllers: options.Controllers = None,
    trials: options.Trials = 1,
    slots: options.Slots = None,
    jobs: options.Jobs = None,
    seed: options.Seed = 0,
    top: Annotated[int, Option(metavar="N", min=1, help="The most rows to show in a table.")] = 30,
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Exit with 1 if a failure leaves no route, too little capacity or too long a gap.",
        ),
    ] = False,
    report: Annotated[
        str | None,
        Option("--report", "--out", metavar="DIR", help="Write report.html and its tables here."),
    ] = None,
    force: Force = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Rank failures by the load that survives them."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())
    if not simulate and (controllers or slots is not None or trials != 1):
        raise InputError("--controller, --trials and --slots need --simulate N.")

    from resrcnc.control.registry import DEFAULT_CONTROLLER
    from resrcnc.studies.what_if.failure_study import summarise_failures

    study = resrcnc.failures(
        loaded,
        **_selection(fail, groups, pairs, depth),
        load=load,
        sample=sample,
        seed=seed,
        unavailability=_numbers("--unavailability", unavailability, "links=0.001"),
        states=states,
        protections=protections,
        simulate=simulate,
        controllers=controllers or DEFAULT_CONTROLLER,
        trials=trials,
        slots=slots,
        jobs=jobs,
        report=report,
        force=force,
        progress=True,
    )
    if as_json:
        print_json(study.to_json())
    else:
        show(summarise_failures(study, top))
    _say_saved(report)
    if check and not study.passes:
        worst = next(each for each in (study.intact, *study.failures) if not each.passes)
        cause = f"there is too little capacity for a load of {load:g}"
        if worst.stranded_commodities:
            cause = f"{worst.stranded_commodities[0]} has no timely route"
        elif not worst.overloaded:
            cause = study.describe_gap(worst)
        raise ResrcncError(f"With {worst.failure.name} down, {cause}.")


def upgrade(
    scenario: options.ScenarioName,
    load: Load = 1.0,
    fail: Fail = None,
    groups: Groups = False,
    pairs: Pairs = False,
    depth: Depth = 1,
    sample: Sample = None,
    seed: options.Seed = 0,
    link_price: Annotated[
        float,
        Option(metavar="X", help="The price of 1 Gbps more. A 'between' link gets it both ways."),
    ] = 1.0,
    cpu_price: Annotated[float, Option(metavar="X", help="The price of one more CPU.")] = 1.0,
    prices: Prices = None,
    link_step: Annotated[
        float | None, Option(metavar="GBPS", help="Buy link capacity in multiples of this.")
    ] = None,
    cpu_step: Annotated[
        float | None, Option(metavar="CPUS", help="Buy CPUs in multiples of this.")
    ] = None,
    new_processors: Annotated[
        bool, Option("--new-processors", help="Let nodes that have no CPU get some.")
    ] = False,
    bursts: options.Bursts = False,
    controller: options.Controller = None,
    trials: options.Trials = 1,
    jobs: options.Jobs = None,
    out: Annotated[
        str | None, Option(metavar="FILE", help="Write the upgraded scenario here.")
    ] = None,
    report: Report = None,
    force: Force = False,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find the cheapest capacity that survives failures."""
    answer = resrcnc.upgrade(
        resrcnc.load_scenario(scenario, overrides or ()),
        **_selection(fail, groups, pairs, depth),
        load=load,
        sample=sample,
        seed=seed,
        link_price=link_price,
        cpu_price=cpu_price,
        prices=_numbers("--price", prices, "Denver=2"),
        link_step=link_step,
        cpu_step=cpu_step,
        new_processors=new_processors,
        bursts=bursts,
        controller=controller,
        trials=trials,
        jobs=jobs,
        out=out,
        report=report,
        force=force,
        progress=True,
    )
    if as_json:
        print_json(answer.to_json())
    else:
        show(answer)
    if out:
        print(f"Saved the upgraded scenario as {out}.", file=sys.stderr)
    _say_saved(report)


def _selection(fail: list[str] | None, groups: bool, pairs: bool, depth: int) -> dict[str, Any]:
    named = list(fail or ["nodes", "links"])
    if groups:
        named.append("groups")
    return {"fail": named, "depth": 2 if pairs and depth == 1 else depth}


def _numbers(flag: str, texts: list[str] | None, example: str) -> dict[str, float]:
    from resrcnc.formats.text.units import number

    found: dict[str, float] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise InputError(f"{flag} {text}: expected a name and a number, as in {example}.")
        if name in found:
            raise InputError(f"{flag} gives {name!r} twice.")
        try:
            found[name] = float(number(value))
        except ValueError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return found


def _say_saved(report: str | None) -> None:
    if report:
        print(f"Saved in {report}: report.html and its tables.", file=sys.stderr)
