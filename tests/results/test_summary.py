"""What `run` prints ends on its verdict, in plain sentences."""

import pytest
from support.studies import SendAll, one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.present.numbers import percent, share
from resrcnc.present.readable import printed
from resrcnc.present.terminal import as_text
from resrcnc.report.contents import study_page
from resrcnc.results.conclusion import conclusion, overall_conclusion
from resrcnc.results.verdict import allowed_share

CUT = [{"at": 60, "links": [["a", "b"]]}]


def test_nothing_follows_the_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.publish.publish", lambda *arguments: None)
    arguments = ["run", "diamond", "-c", "shortest-path", "--slots", "600", "--out", str(tmp_path)]
    before, _, last = CliRunner().invoke(app, arguments).output.rpartition("\n\n")
    assert last.startswith("Verdict: The requirements do not hold under shortest-path.\n")
    assert "and needs 90%." in " ".join(last.split())
    assert "(" not in last
    assert "Saved in" in before


def test_a_printed_result_has_its_warnings_first_and_the_verdict_of_its_page_last():
    results = resrcnc.run(one_link(outages=CUT), SendAll, jobs=1)
    headline, text = study_page(results).sections[0].blocks[0], " ".join(str(results).split())
    assert text.startswith(f"Warning: {results.warnings[0]}")
    assert text.endswith(f"Verdict: {headline.heading}. {' '.join(headline.text.split())}")


def test_several_runs_end_on_which_of_them_hold_and_keep_their_names_whole():
    labels = {"my own-controller " * 2 + "视频": SendAll, "mc-resrcnc": "mc-resrcnc"}
    outages = [{"at": at, "until": at + 10, "load": 0.5} for at in (30, 60, 90)]
    results = resrcnc.run(one_link(outages=outages), labels, trials=2, jobs=1)
    table, verdict = printed(results)[1], printed(results)[-1]
    assert verdict.heading == f"Verdict: {overall_conclusion(results.runs).heading}."
    for width in range(40, 201, 10):
        text = as_text([table], width)
        assert all(text.count(label) >= 7 for label in labels)


def test_a_verdict_is_green_only_if_every_check_was_judged():
    (judged,) = resrcnc.run(one_link(), SendAll, jobs=1).runs
    scenario = one_link(["data", "idle"])
    scenario["commodities"][1]["arrivals"] = [{"source": "a", "rate": "0 Gbps", "lifetime": 1}]
    (partly,) = resrcnc.run(scenario, SendAll, jobs=1).runs
    assert judged.verdict.status == partly.verdict.status == "holds"
    assert (conclusion(judged).tone, conclusion(partly).tone) == ("good", "warning")
    assert overall_conclusion([judged, partly]).tone == "warning"
    assert "that could be measured" in conclusion(partly).heading


@pytest.mark.parametrize("target", [0.5, 0.9, 0.95, 0.99, 0.995, 0.9999, 0.99999, 1 - 1e-9])
def test_a_reliability_that_fails_never_reads_as_its_target(target):
    barely_failing = 1 - allowed_share(target) * 1.0001
    assert float(share(barely_failing)) < target
    assert float(share(barely_failing, ".1%").rstrip("%")) < round(100 * target, 10)


def test_a_small_share_is_not_shown_as_none_or_all():
    shown = [percent(each) for each in (0, 3e-7, 0.9999997, 1 - 1e-15)]
    assert shown == ["0.0%", "3e-05%", "99.999970%", "100.0%"]
