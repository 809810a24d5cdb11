"""A small study with awkward names, and ways to read its report."""

import csv
import json
import re
from base64 import b64decode

import numpy as np
from support.studies import one_link

NAMES = ["<b>x</b>", "</script><img src=x>", "$a_1$", "=1+1", "%{y} &amp; {{7}}", "_视频"]
SOURCE, SINK = "<i>from</i>", "$b_2$<br>"


def awkward():
    """Six commodities of 20 Gbps share a link of 200 Gbps, which fails at slot 60 of 120."""
    arrivals = [{"source": SOURCE, "rate": "20 Gbps", "lifetime": 1}]
    return one_link(
        name="</title><u>net</u>",
        network={
            "nodes": [SOURCE, SINK],
            "links": [{"from": SOURCE, "to": SINK, "capacity": "200 Gbps", "cost_per_gbps": 1}],
        },
        commodities=[
            {"name": name, "destination": SINK, "reliability": 0.9, "arrivals": arrivals}
            for name in NAMES
        ],
        outages=[{"at": 60, "links": [[SOURCE, SINK]]}],
    )


def read_table(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_figures(html):
    """Return the figures that a page embeds, by name."""

    def arrays(value):
        return np.frombuffer(b64decode(value["floats"]), "<f4") if "floats" in value else value

    text = re.search(r'id="data">(.*?)</script>', html, re.DOTALL)[1]
    return json.loads(text, object_hook=arrays)["figures"]


def marks(figure, panel=0):
    return {mark["label"]: mark for mark in figure["panels"][panel]["marks"]}
