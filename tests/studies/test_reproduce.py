import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from support.releases import each_release, key_paths, read_json
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.report.paper import Reproduction
from resrcnc.results.statistics import Band
from resrcnc.studies.paper import curves
from resrcnc.studies.paper.claims import check_claims, weigh_claims
from resrcnc.studies.paper.experiment import LOADS, Experiment, paper_study


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "out"
    options = ["--trials", "1", "--slots", "2000", "--jobs", "1", "--out", str(folder), "--json"]
    result = CliRunner().invoke(app, ["reproduce", *options])
    assert result.exit_code == 0, result.output
    return folder, json.loads(result.stdout)


@pytest.fixture(scope="module")
def reproduction(reproduced):
    return Reproduction.of(resrcnc.load_results(reproduced[0]))


def test_the_study_is_the_papers():
    study = paper_study()
    assert [(c.controller, c.scenario.outages[0].load) for c in study.configurations] == [
        *(("mc-resrcnc", load) for load in (0.625, 0.75, 0.875, 1)),
        ("mc-rcnc", 0.75),
    ]
    assert study.configurations[1].scenario == resrcnc.load_scenario("abilene")
    assert study.trials == 128
    with pytest.raises(resrcnc.InputError, match="slots must be a whole number of at least 2000"):
        paper_study(slots=100)


def test_every_claim_has_its_figure_and_its_row(reproduced):
    folder, document = reproduced
    figures = {claim["figure"] for claim in document["claims"]}
    assert len(figures) == 7
    for figure in figures:
        assert (folder / f"paper/{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"paper/{figure}.pdf").read_bytes().startswith(b"%PDF")
    with (folder / "paper/claims.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.DictReader(file)) == document["claims"]
    assert (folder / "report.html").exists()
    assert [phase["start"] for phase in document["runs"][0]["phases"]] == [0, 900]
    assert not any("nan" in claim["measured"] for claim in document["claims"])


@each_release
def test_the_claims_file_has_every_key_of_earlier_releases(reproduced, stored):
    files = stored / "claims.json", reproduced[0] / "paper/claims.json"
    old, new = (set(key_paths(read_json(each))) for each in files)
    assert old - new == set()


def test_one_trial_is_owned_up_to(reproduction):
    assert [claim.outcome for claim in reproduction.claims].count("untested") == 1
    text = str(reproduction)
    assert "1 trial of 2,000 slots" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_claims_follow_the_results(reproduction):
    def outcomes(experiment):
        claims = check_claims(experiment)
        words = ("mostly costs more", "A higher load costs more")
        return [next(c.agrees for c in claims if word in c.says) for word in words]

    true = reproduction.experiment
    backward = dict(zip(LOADS, reversed(true.by_load.values()), strict=True))
    assert outcomes(true) == [True, True]
    assert outcomes(Experiment(backward | {0.75: true.baseline}, true.resilient)) == [False, False]


def test_a_claim_that_the_trials_or_the_reading_can_turn_is_undecided(reproduction):
    def outcome(words, *doubts):
        return next(c.outcome for c in weigh_claims(true, *doubts) if words in c.says)

    true = reproduction.experiment
    swapped = Experiment(true.by_load | {0.75: true.baseline}, true.resilient)
    assert outcome("mostly costs more", [true, true], true) == "agrees"
    assert outcome("mostly costs more", [true, swapped], true) == "undecided"
    assert outcome("mostly costs more", [true, true], swapped) == "undecided"
    assert outcome("largest load that can be served", [], None) == "no test"


def test_curves_are_read_as_by_hand(reproduction):
    analysis = reproduction.experiment.resilient
    mean = np.full(2000, 0.9)
    mean[900:1000], mean[1200:1210] = 0.5, 0.8

    def with_noise(sigma):
        band = Band(mean, np.full(2000, sigma))
        return replace(analysis, total=replace(analysis.total, window_reliability=band))

    assert curves.slots_to_settle(with_noise(0), 1, 0.88) == 310
    assert curves.slots_to_settle(with_noise(0.03), 1, 0.88) == 100
    assert curves.slots_to_settle(with_noise(0), 1, 0.95) is None
    each = np.c_[np.full((2000, 5), 0.9), mean]
    series = replace(analysis.commodities, window_reliability=Band(each, 0 * each))
    assert curves.slots_to_settle_each(replace(analysis, commodities=series), 1, 0.88) == 310
    assert curves.relapses(with_noise(0.01), 1) == pytest.approx([0.04, 0])
    flows = {"virtual_flow": Band(mean, mean), "actual_flow": Band(0.75 * mean, mean)}
    assert curves.flow_gap(analysis, replace(analysis.probes[0], **flows), 1) == pytest.approx(0.25)
