"""Sweeps, against single runs and hand-solved points."""

import csv
import json

import numpy as np
import pytest
import xarray
from scipy import stats
from support.studies import SendAll, one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.studies.sweep.grid import read_axes
from resrcnc.trials.trial import TrialTask

COST = "network.links.0.cost_per_gbps"


@pytest.fixture
def simulated(monkeypatch):
    """A list that records the number of each trial that is simulated."""
    numbers, run = [], TrialTask.run
    monkeypatch.setattr(TrialTask, "run", lambda t, *a: numbers.append(t.number) or run(t, *a))
    return numbers


def test_each_point_equals_a_run_of_its_own_on_the_same_traffic():
    settings = {"trials": 2, "slots": 400, "jobs": 1}
    vary = {"commodities.data.reliability": [0.8, 0.9], "forget": np.array([50, 500])}
    sweep = resrcnc.sweep("diamond", vary, ["mc-resrcnc", "mc-rcnc"], **settings)
    scenario = resrcnc.load_scenario("diamond", {"commodities.data.reliability": 0.8})
    alone = resrcnc.run(scenario, "mc-resrcnc:forget=50", **settings).to_json()["runs"][0]
    runs = sweep.to_json()["runs"]
    assert runs[0]["variant"] == {"commodities.data.reliability": 0.8, "forget": 50}
    assert (runs[0]["phases"], runs[0]["options"]) == (alone["phases"], alone["options"])
    assert len({run["packets"]["data"]["arrived"] for run in runs}) == 1

    data = sweep.dataset.isel(phase=0)
    assert data.settled_cost.dims == ("controller", *vary)
    # 4.8 Gbps on the cheap path; then 5 on it and 0.4 on the dear one.
    assert data.least_cost.sel(controller="mc-rcnc", forget=50).values == pytest.approx([9.6, 14])
    baseline = data.settled_cost.sel(controller="mc-rcnc")
    assert (baseline.sel(forget=50) == baseline.sel(forget=500)).all()


def test_the_interval_is_students_across_trials():
    sweep = resrcnc.sweep(one_link(), {COST: [1, 3]}, SendAll, trials=5, jobs=1)
    series = sweep.results.dataset.swap_dims(run=COST).sel({COST: 3})
    costs = series.cost.sel(slot=slice(61, None)).sum(["slot", "commodity"]).values / 60
    low, high = stats.t.interval(0.95, 4, costs.mean(), stats.sem(costs))
    point = sweep.dataset.sel({COST: 3}).squeeze()
    assert (point.settled_cost_low, point.settled_cost_high) == pytest.approx((low, high))
    assert f"+/-{(high - low) / 2:.2g}" in str(sweep)


def test_a_sweep_resumes_and_its_names_stay_text(tmp_path, simulated):
    def sweep(trials, values=("1 ms", "2 ms")):
        scenario = one_link(names=("=1+1",))
        vary = {"slot": values}
        return resrcnc.sweep(scenario, vary, SendAll, trials=trials, jobs=1, out=tmp_path)

    sweep(1)
    whole = sweep(2)
    assert simulated == [0, 0, 1, 1]
    sweep(1)
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(r["slot"], r["commodity"], r["trials"]) for r in rows] == [
        ("1 ms", "'=1+1", "2"),
        ("2 ms", "'=1+1", "2"),
    ]
    assert float(rows[1]["settled_cost_high"]) == whole.dataset.settled_cost_high[0, 1, 0]
    assert resrcnc.load_sweep(tmp_path).dataset.identical(whole.dataset)
    with xarray.open_dataset(tmp_path / "results.nc", engine="h5netcdf") as data:
        assert list(data.coords["varied_slot"].values) == ["1 ms", "2 ms"]
    with pytest.raises(resrcnc.InputError, match="it varied slot=1 ms,2 ms, not slot=1 ms"):
        sweep(2, ["1 ms"])


def test_points_may_differ_in_their_phases_and_warnings():
    scenario = one_link(outages=[{"at": 60, "load": 0.5}])
    sweep = resrcnc.sweep(scenario, "outages.0.at=60,500", SendAll, jobs=1)
    assert np.isnan(sweep.dataset.settled_cost.values[0]).tolist() == [[0, 0], [0, 1]]
    assert [text.endswith("(At outages.0.at=500.)") for text in sweep.warnings] == [True]


def test_commas_in_brackets_and_quotes_split_nothing():
    assert read_axes(['a."b=c"=[x, y],[[p,q]] , "r,s",O\'Hare,d\'Or']) == {
        'a."b=c"': ["[x, y]", "[[p,q]]", '"r,s"', "O'Hare", "d'Or"]
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give something to vary"),
        (["--vary=v_prime"], "expected KEY=V1,V2"),
        (["--vary=v_prime=1,,2"], "a value is missing"),
        (["--vary=v_prime=1,1.0"], "given twice"),
        (["--vary=v_prime=1", "--vary=v_prime=2"], "given twice"),
        (["--vary=v_prime=1", "--vary=controller.v_prime=2"], "given twice"),
        (["--vary=vprime=1,2", "-cmc-resrcnc"], "Did you mean 'v_prime'?"),
        (["--vary=kappa=0.5,1"], "--controller mc-rcnc"),
        (["--vary=v_prime=1,-2", "-cmc-resrcnc"], "At v_prime=-2"),
        (["--vary=v_prime=1,2", "-c", "mc-rcnc:v_prime=3"], "already sets v_prime"),
        (["--vary=commodities.0.reliability=0.9,7"], "--vary commodities.0.reliability=7"),
        (["--vary=slots=10,20", "--slots=5"], "both set and varied"),
        (["--vary=slots=10,20", "--probe=source>chep"], "cheap"),
        ([f"--vary={k}={str(list(range(1, 41)))[1:-1]}" for k in ("frame", "slots")], "1,600 p"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, simulated, arguments, message):
    done = CliRunner().invoke(app, ["sweep", "diamond", f"--out={tmp_path / 'o'}", *arguments])
    assert (done.exit_code, done.stdout, simulated) == (2, "", [])
    assert message in done.stderr
    assert not (tmp_path / "o").exists()


def test_the_command_prints_json():
    arguments = ["sweep", "diamond", "--vary=matching=exact,greedy", "--slots=50", "--json"]
    document = json.loads(CliRunner().invoke(app, [*arguments, "-cmc-resrcnc"]).stdout)
    assert document["vary"] == {"matching": ["exact", "greedy"]}
    assert [run["options"]["matching"] for run in document["runs"]] == ["exact", "greedy"]


def test_a_probe_reads_what_the_link_carried():
    data = resrcnc.run(one_link(), SendAll, probes="a>b").dataset
    assert data.probe_name.values.tolist() == [["a>b"]]
    carried = data.probes.sel(signal="actual_flow").sum()
    assert float(carried) == pytest.approx(float(data.arrived.sum()))  # A packet a slot is 1 Gbps.
