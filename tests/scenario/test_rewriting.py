"""An upgraded scenario is the user's own file, with only the capacities changed."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import resrcnc
from resrcnc.formats.text.editing import edit_yaml
from resrcnc.formats.text.syntax import dump_yaml, parse_yaml

TEXT = """\
# Agreed with the NOC.
version: 1
name: mine
slot: 1 ms
packet: 10 kbit
network:
  link_defaults: {capacity: 1 Gbps}
  nodes:
  - a
  - 010  # the relay
  - c
  links:
    - between: [010, a]  # leased
    # The microwave hop.
    - {between: [010, c], capacity: &hop 2000 Mbps}  # old
    - {from: c, to: a, capacity: *hop}
services: {scan: [{name: scan, cpu_per_gbps: 1}]}
commodities:
  - name: x
    destination: c
    reliability: 100%
    arrivals: [{source: a, rate: 3 Gbps, lifetime: 4}]
"""


def upgraded(folder, text, out="new.yaml", overrides=()):
    (folder / "s.yaml").write_text(text)
    scenario = resrcnc.load_scenario(folder / "s.yaml", overrides)
    answer = resrcnc.upgrade(scenario, "none", out=folder / out)
    assert resrcnc.load_scenario(folder / out) == answer.scenario
    return (folder / out).read_text()


def test_only_what_was_bought_changes(tmp_path):
    expected = TEXT.replace("# leased", "# leased\n      capacity: 3 Gbps")
    expected = expected.replace("&hop 2000 Mbps", "&hop 3 Gbps").replace("*hop", "2000 Mbps")
    assert upgraded(tmp_path, TEXT) == expected


def test_overrides_and_cpus_are_written(tmp_path):
    overrides = ["commodities.0.service=scan", "network.nodes.a.cpu=1", "slots=50"]
    text = upgraded(tmp_path, TEXT, overrides=overrides)
    assert "  - {name: a, cpu: 3}\n  - 010  # the relay\n" in text


def test_a_topology_file_is_amended_and_still_found(tmp_path):
    (tmp_path / "net.csv").write_text("from,to,Gbps\na,b,1\nb,c,5\n")
    start, end = TEXT.index("  link_defaults"), TEXT.index("services")
    text = upgraded(tmp_path, f"{TEXT[:start]}  file: net.csv  # May\n{TEXT[end:]}", "next/s.yaml")
    assert "  file: ../net.csv  # May\n  links: [{between: [a, b], capacity: 3 Gbps}]\n" in text


def test_comments_outlast_a_change_made_from_python(tmp_path):
    (tmp_path / "s.yaml").write_text(TEXT)
    scenario = replace(resrcnc.load_scenario(tmp_path / "s.yaml"), slots=7)
    resrcnc.upgrade(scenario, "none", out=tmp_path / "new.yaml")
    assert resrcnc.load_scenario(tmp_path / "new.yaml").slots == 7
    assert "# The microwave hop." in (tmp_path / "new.yaml").read_text()


VALUES = st.recursive(
    st.sampled_from(["a", "1", "b: #c"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("pqr"), inner),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(VALUES, VALUES)
@pytest.mark.parametrize("end", ["", "# end\n"])
def test_any_edit_reads_back(end, old, new):
    text = edit_yaml(dump_yaml({"first": ["x"], "key": old}) + end, {"first": ["x"], "key": new})
    assert parse_yaml(text, "t") == {"first": ["x"], "key": new}
    assert text.endswith(end)
