import pytest
from support.switches import mesh

import resrcnc
from resrcnc import InputError
from resrcnc.switches.inventory import load_inventory, starter_inventory

DIAMOND = resrcnc.load_scenario("diamond")


def edited(folder, old, new):
    text = starter_inventory(DIAMOND).to_yaml("diamond")
    assert old in text
    (folder / "inventory.yaml").write_text(text.replace(old, new, 1))
    return folder / "inventory.yaml"


def test_the_starter_reads_back_whatever_the_names(tmp_path):
    names = ["null", "no", "007", "a: b, {c}", "#x", "東京", "1e3", "~", "on"]
    scenario = mesh([(end, name, 1, 1) for name in names for end in "st"])
    for each in (scenario, resrcnc.load_scenario("abilene")):
        (tmp_path / "i.yaml").write_text(starter_inventory(each).to_yaml('"\n'), "utf-8")
        assert load_inventory(tmp_path / "i.yaml", each) == starter_inventory(each)


def test_an_edited_inventory_is_kept_and_used(tmp_path):
    path = edited(tmp_path, "udp,udp_dst=5001", "tcp6, tcp_dst = 443")
    text = path.read_text().replace("host: 1", "host: 77")
    path.write_text(text)
    resrcnc.export(DIAMOND, out=tmp_path, force=True)
    assert path.read_text() == text
    assert "in_port=77,tcp6,tcp_dst=443 " in (tmp_path / "ovs/0-source.flows").read_text()
    assert "pop_mpls:0x86dd,output:77" in (tmp_path / "ovs/3-sink.flows").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "line 5: version: '2' is newer"),
        ("  cheap:", "  chaep:", "line 8: .*no such node. Did you mean 'cheap'"),
        ("cheap: 2, dear: 3", "cheap: 2", "line 7: .*port of 'dear' is missing"),
        ("cheap: 2, dear: 3", "cheap: 2, dear: 2", "line 7: .*share a port"),
        ("cheap: 2", "cheap: eth0", "line 7: .*expected a port's number"),
        ("host: 1, ", "", "line 7: .*needs a `host` port"),
        ("br1", "br0", "line 8: .*another node has this bridge"),
        ("br1", "--help", "line 8: .*expected a bridge"),
        ("lifetime: 2", "lifetime: 3", "line 12: .*has no data from source with a lifetime of 3"),
        ("udp,udp_dst=5001", "nw_dst=10.0.0.1", "line 12: .*must name a protocol"),
        ("udp,udp_dst=5001", "udp actions=flood", "line 12: .*not a field"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_inventory(edited(tmp_path, old, new), DIAMOND)
