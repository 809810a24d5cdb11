"""Write results as NetCDF, one trial at a time."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import h5py
import numpy as np

from resrcnc.results.metrics import FATES, fates
from resrcnc.results.run import Run
from resrcnc.results.statistics import on_time
from resrcnc.simulation.probes import SIGNALS
from resrcnc.trials.measures import Measure, describe_releases
from resrcnc.trials.probing import probe_name
from resrcnc.trials.signals import shielded
from resrcnc.trials.store import FORMAT, FORMAT_VERSION
from resrcnc.trials.study import Study, coordinate_name, coordinate_values

_SERIES = ("run", "trial", "slot", "commodity")
_PHASE = ("run", "phase")
VARIABLES = {
    "arrived": (_SERIES, "source packets that arrived in the bin"),
    "shed": (_SERIES, "source packets refused in the bin, which are not among those that arrived"),
    "delivered": (_SERIES, "source packets delivered on time in the bin"),
    "cost": (_SERIES, "cost, summed over the bin's slots"),
    "window_reliability": (_SERIES, "reliability of the window that ends with the bin"),
    "probes": (("run", "trial", "slot", "probe", "signal"), "readings, summed over the bin"),
    "packets": (("run", "trial", "fate", "commodity"), "source packets at the end of the trial"),
    "counters": (("run", "trial", "counter"), "the controller's counts at the end of the trial"),
    "bin_slots": (("run", "slot"), "slots in the bin"),
    "start": (_PHASE, "first slot of the phase"),
    "end": (_PHASE, "first slot after the phase"),
    "least_cost": (_PHASE, "least cost per slot that meets every target"),
    "settled_cost": (_PHASE, "cost per slot in the second half of the phase"),
    "settled_reliability": ((*_PHASE, "commodity"), "reliability in the second half of the phase"),
    "lowest_reliability": (_PHASE, "least trial-mean window reliability"),
    "recovery_slots": (_PHASE, "slots until the resilience constraint holds for good"),
}
FATE_VARIABLES = {
    "due": (_SERIES, "source packets whose deadline falls in the bin"),
    "missed": (_SERIES, "those of the packets due that were not on time"),
    "missed_share": ((*_PHASE, "commodity"), "missed over due, in the whole phase and all trials"),
    "missed_upper": ((*_PHASE, "commodity"), "95% upper bound of the missed share"),
    "longest_gap": ((*_PHASE, "commodity"), "slots of the longest stretch with no packet on time"),
}


def write_netcdf(study: Study, runs: Sequence[Run], numbers: Sequence[int], file: BinaryIO) -> None:
    """Write the trials with these `numbers` of each run.

    Each axis is the union of the runs' own, and NaN fills the places for which a run has no value.
    """
    configurations = [run.configuration for run in runs]
    axes: dict[str, Any] = {
        "run": [each.label for each in configurations],
        "trial": np.array(numbers),
        "slot": np.unique(np.concatenate([run.grid.edges[1:] for run in runs])),
        "commodity": list(dict.fromkeys(name for run in runs for name in run.packets)),
        "phase": np.arange(max(len(run.phases) for run in runs)),
        "fate": FATES,
        "counter": list(dict.fromkeys(name for run in runs for name in run.counters)),
    }
    if probes := max(len(each.watches) for each in configurations):
        axes |= {"probe": np.arange(probes), "signal": SIGNALS}
    axes = {name: labels for name, labels in axes.items() if len(labels)}
    sheds = any(each.scenario.sheds for each in configurations)
    variables = VARIABLES | (FATE_VARIABLES if runs[0].measure is Measure.DEADLINE else {})
    warnings = [*describe_releases(each for run in runs for each in run.releases), *study.warnings]
    with shielded(file) as shield, h5netcdf.File(shield, "w") as out:
        out.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, seed=study.seed)
        out.attrs.update({f"{name}_version": text for name, text in study.versions.items()})
        out.attrs.update(trials=len(numbers), warnings=json.dumps(warnings))
        out.attrs.update(measure=runs[0].measure.value)
        out.dimensions = {name: len(labels) for name, labels in axes.items()}
        for name, labels in axes.items():
            _add_labels(out, name, name, labels)
        if "probe" in axes:
            _add_probe_names(out, runs)
        out["slot"].attrs["long_name"] = "slots done at the end of the bin"
        _add_labels(out, "controller", "run", [each.controller for each in configurations])
        for name in ("scenario", "options", "variant"):
            _add_labels(out, name, "run", [json.dumps(c.to_json()[name]) for c in configurations])
        varied = _add_varied(out, [each.variant for each in configurations])
        for name, (dimensions, meaning) in variables.items():
            if set(dimensions) <= set(axes) and (name != "shed" or sheds):
                _add_variable(out, name, dimensions).attrs["long_name"] = meaning
        if varied:
            out.attrs["coordinates"] = " ".join(["controller", *varied])
        for index, run in enumerate(runs):
            _write_run(out, index, run, axes, shield.check)


def count_trials(path: Path) -> int:
    """Return the number of trials in a NetCDF file of results, or 0 if it cannot be read."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return int(np.ravel(file.attrs["trials"])[0])
    except (OSError, KeyError):
        return 0


def _add_labels(out: Any, name: str, dimension: str, labels: Any) -> None:
    if isinstance(labels, np.ndarray):
        out.create_variable(name, (dimension,), data=labels)
    else:
        out.create_variable(name, (dimension,), h5py.string_dtype())[:] = np.array(labels, object)


def _add_probe_names(out: Any, runs: Sequence[Run]) -> None:
    names = np.full((len(runs), out.dimensions["probe"].size), "", object)
    for row, run in zip(names, runs, strict=True):
        model, watches = run.configuration.build_model(), run.configuration.watches
        row[: len(watches)] = [probe_name(model, watch) for watch in watches]
    out.create_variable("probe_name", ("run", "probe"), h5py.string_dtype())[:] = names


def _add_varied(out: Any, variants: Sequence[Mapping[str, Any]]) -> list[str]:
    """Add a coordinate for each varied key that all runs have. Return the coordinates' names."""
    names = []
    for key in (key for key in variants[0] if all(key in each for each in variants)):
        # A name must have no spaces, because they separate the names in `coordinates`.
        name = coordinate_name("_".join(key.split()), {*out.variables, *VARIABLES, *FATE_VARIABLES})
        _add_labels(out, name, "run", coordinate_values([each[key] for each in variants]))
        names.append(name)
    return names


def _add_variable(out: Any, name: str, dimensions: tuple[str, ...]) -> Any:
    packing: dict[str, Any] = {}
    if "slot" in dimensions:
        chunks = [1 if d in ("run", "trial") else out.dimensions[d].size for d in dimensions]
        packing = {
            "chunks": tuple(chunks),
            "compression": "gzip",
            "compression_opts": 1,
            "shuffle": True,
        }
    return out.create_variable(name, dimensions, np.float64, fillvalue=np.nan, **packing)


def _write_run(
    out: Any, index: int, run: Run, axes: dict[str, Any], check: Callable[[], None]
) -> None:
    bins = np.searchsorted(axes["slot"], run.grid.edges[1:])
    commodities = np.array([axes["commodity"].index(name) for name in run.packets])

    def put(name: str, where: tuple[int, ...], values: Any, *places: Iterable[int]) -> None:
        variable = out[name]
        spread = np.full(variable.shape[len(where) :], np.nan, variable.dtype)
        spread[np.ix_(*map(list, places))] = values
        variable[where] = spread

    put("bin_slots", (index,), np.diff(run.grid.edges), bins)
    phases = [phase.to_json() for phase in run.phases]
    for name in (name for name, (dimensions, _) in VARIABLES.items() if dimensions == _PHASE):
        put(name, (index,), np.array([each[name] for each in phases], float), range(len(phases)))
    shares = np.array([list(each.settled_reliability.values()) for each in run.phases], float)
    put("settled_reliability", (index,), shares, range(len(phases)), commodities)
    if phases[0]["fates"]:
        for name in ("missed_share", "missed_upper", "longest_gap"):
            values = [[fate[name] for fate in each["fates"].values()] for each in phases]
            put(name, (index,), np.array(values, float), range(len(phases)), commodities)

    model = run.configuration.build_model()
    for row, trial in enumerate(run.each_trial()):
        check()
        record, where = trial.record, (index, row)
        for name in ("arrived", "delivered", "cost"):
            put(name, where, getattr(record, name), bins, commodities)
        if "shed" in out.variables:
            put("shed", where, 0 if record.shed is None else record.shed, bins, commodities)
        if run.measure is Measure.DEADLINE:
            for name, counts in zip(("due", "missed"), run.measure.counts(record), strict=True):
                put(name, where, counts, bins, commodities)
        missed = run.measure.missed_shares(run.measure.windows(record)[run.bin_ends])
        put("window_reliability", where, on_time(missed), bins, commodities)
        put("packets", where, fates(model, record.ledgers[-1]), range(len(FATES)), commodities)
        if record.probes.size:
            put("probes", where, record.probes, bins, range(record.probes.shape[1]))
        if "counter" in axes:
            out["counters"][where] = [trial.counters.get(n, np.nan) for n in axes["counter"]]
