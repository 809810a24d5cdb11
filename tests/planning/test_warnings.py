"""What `plan` and `run` point out about a scenario."""

from resrcnc import load_scenario, plan


def test_a_bundled_scenario_finds_files_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("from,to,capacity\nsource,sink,\nsource,dear,1 Gbps\n")
    network = {"file": "links.csv", "link_defaults": {"capacity": "9 Gbps"}}
    (warning,) = plan(load_scenario("diamond", {"network": network})).warnings
    assert "link_defaults.capacity is used there" in warning


def test_a_run_that_is_shorter_than_its_trace_is_pointed_out():
    trace = {"samples": [1, 2], "unit": "Gbps", "step": 100_000}
    scenario = load_scenario("diamond", {"commodities.0.arrivals.0.trace": trace})
    assert "only the first 25% of a trace" in plan(scenario).warnings[0]
    assert plan(scenario.with_overrides({"slots": 200_000})).warnings == ()
