import numpy as np
import pytest
from support.small_networks import line
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.api.simulating import conduct
from resrcnc.results.series import read_probes
from resrcnc.trials.executors import LocalExecutor
from resrcnc.trials.probing import parse_probes, probe_name, with_probes
from resrcnc.trials.study import Configuration, Study


@pytest.fixture(scope="module")
def abilene():
    return resrcnc.build_model(resrcnc.load_scenario("abilene"))


def test_a_probe_watches_just_what_it_names(abilene):
    (watch,) = parse_probes(abilene, ["Atlanta > Washington: stage=1, commodity=security-2"])
    assert abilene.describe_resource(watch.resource) == "the link from Atlanta to Washington"
    assert set(abilene.arcs.commodity[watch.arcs]) == {1}
    assert set(abilene.queues.stage[abilene.arcs.queue[watch.arcs]]) == {1}
    (watch,) = parse_probes(abilene, ["ipsec@Los Angeles"])
    assert set(abilene.arcs.scaling[watch.arcs]) == {2.3}


@pytest.mark.parametrize(
    "text",
    [
        "Houston",
        "Houston>Atlanta",
        "Houston>Atlanta:stage=2",
        "Houston:commodity=video-3",
        "dpi@Houston",
        "transrating@Seattle:commodity=video-1",
    ],
)
def test_a_probe_is_named_as_it_was_written(abilene, text):
    assert probe_name(abilene, *parse_probes(abilene, [text, text])) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Atlanta>Washingten", "Did you mean 'Washington'"),
        ("Seattle>Atlanta", "links reach Sunnyvale, Denver"),
        ("transrate@Seattle", "Did you mean 'transrating'"),
        ("Seattle:comodity=video-1", "Did you mean 'commodity'"),
        ("Seattle:commodity=video1", "Did you mean 'video-1'"),
        ("Seattle:stage=3", "from 0 to 2"),
        ("Seattle:stage=0,stage=1", "twice"),
        ("dpi@Seattle:commodity=video-1", "nothing to watch"),
        ("a>b>c", "write A>B"),
        ("", "write A>B"),
    ],
)
def test_a_bad_probe_says_why(abilene, text, message):
    with pytest.raises(resrcnc.InputError, match=message):
        parse_probes(abilene, [text])


def test_any_name_can_be_written():
    name, document = 'x>y: "z", @1=2', one_link(("=1+1", "other"))
    document["network"]["nodes"][1] = document["network"]["links"][0]["to"] = name
    for commodity in document["commodities"]:
        commodity["destination"] = name
    model = resrcnc.build_model(resrcnc.load_scenario(document))
    text = 'a>"x>y: ""z"", @1=2":commodity="=1+1",stage=0'
    assert probe_name(model, *parse_probes(model, [text])) == text


def test_readings_are_in_gbps_and_cpus():
    # A packet is half a Gbps here, and takes a quarter of a CPU.
    scenario = line(rate=1, functions=[(1, 0.5)]).with_overrides({"packet": "0.5 Mbit"})
    configuration = with_probes(Configuration.of(scenario, SendAll), ["a>b", "f0@b"])
    (run,) = conduct(Study([configuration], trials=2, seed=0), LocalExecutor(1), None, False).runs
    link, function = read_probes(run)
    arrived = np.array([trial.record.arrived[:, 0] for trial in run.each_trial()])
    assert (link.name, link.unit, function.unit) == ("a>b", "Gbps", "CPUs")
    assert link.actual_flow.mean == pytest.approx(arrived.mean(axis=0) / 2)
    assert link.actual_flow.sigma == pytest.approx(arrived.std(axis=0, ddof=1) / 2)
    assert function.actual_flow.mean[1:] == pytest.approx(arrived.mean(axis=0)[:-1] / 4)
    assert np.isnan(link.virtual_flow.mean).all()
