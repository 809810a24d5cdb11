"""`load: auto` in simulation: what is shed is reported apart, and is never on time."""

import io
import zipfile

import numpy as np
import pytest
from support.reports import read_table
from support.sharing import parking_lot
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.model.phases import list_phases
from resrcnc.simulation.shedding import Admission
from resrcnc.trials.trial import TrialTask

AUTO = {"at": 40, "load": "auto", "margin": 0.999}
"""On `one_link`, this leaves room for 9 Gbps on time, and so for 10 of the 20 offered."""


def test_thinning_gives_whole_packets_however_slots_are_grouped():
    model = resrcnc.build_model(parking_lot(outages=[{"at": 0, "load": "auto", "margin": 0}]))
    (phase,) = list_phases(model)
    offered = np.random.default_rng(0).poisson([80, 80, 2], (2000, 3)).astype(float)
    admitted, shed = Admission(model, 1, 0).split(offered, phase)
    admission = Admission(model, 1, 0)
    pieces = [admission.split(piece, phase)[0] for piece in np.split(offered, [1, 8, 700])]
    assert np.array_equal(np.concatenate(pieces), admitted)
    assert np.array_equal(admitted.round() + shed, offered)
    assert admitted.sum(axis=0) / offered.sum(axis=0) == pytest.approx([0.25, 1, 0.25], abs=0.02)
    assert not np.array_equal(Admission(model, 1, 1).split(offered, phase)[0], admitted)


def test_shed_traffic_is_kept_apart_in_every_output(tmp_path):
    controllers = [SendAll, "mc-resrcnc:prune=false"]
    resrcnc.run(one_link(outages=[AUTO]), controllers, trials=2, jobs=1, out=tmp_path)
    results = resrcnc.load_results(tmp_path)
    run = results.to_json()["runs"][0]
    before, during = run["phases"]
    assert "total_shed" not in before
    assert during["least_cost"] == pytest.approx(9)
    assert during["settled_reliability"]["data"] == 1
    assert during["total_shed"] == pytest.approx(0.5, abs=0.05)
    assert during["settled_on_time_of_offered"]["data"] == pytest.approx(1 - during["total_shed"])
    assert "was shed" in run["verdict"]["notes"][0]
    assert f"{during['total_shed']:.2%}" in str(results)
    assert read_table(tmp_path, "shed")[0]["Shed"] == repr(during["total_shed"])

    data, everything = (
        results.dataset,
        resrcnc.run(one_link(outages=[{"at": 40}]), SendAll, trials=2, jobs=1),
    )
    assert np.array_equal(data.arrived[0], data.arrived[1])
    assert np.array_equal((data.arrived + data.shed)[0], everything.dataset.arrived[0])
    assert data.shed[0].sum() == run["packets"]["data"]["shed"]
    assert "shed" not in everything.dataset
    trial = TrialTask(everything.runs[0].configuration, 0, 0).run()
    assert "shed.npy" not in zipfile.ZipFile(io.BytesIO(trial)).namelist()


def test_a_sweep_may_mix_auto_with_numbers():
    vary = {"outages.0.load": [0.5, "auto"]}
    swept = resrcnc.sweep(one_link(outages=[AUTO]), vary, SendAll, jobs=1)
    fixed, automatic = swept.dataset.settled_shed.sel(phase=1).values.ravel()
    assert (fixed, automatic) == (0, pytest.approx(0.5, abs=0.06))
    assert "Shed" in str(swept)


def test_a_search_over_load_admits_all_in_the_phase_that_it_searches(tmp_path):
    def search(load, **settings):
        outages = [{"at": 200, "load": load}]
        scenario = resrcnc.load_scenario("diamond", {"slots": 400, "outages": outages})
        return resrcnc.region(scenario, "mc-resrcnc", trials=1, resolution=0.2, jobs=1, **settings)

    automatic = search("auto", out=tmp_path)
    assert automatic.searches[1].steps == search(1).searches[1].steps
    assert resrcnc.load_region(tmp_path).searches[1].plan == automatic.searches[1].plan
