"""Real server processes, on loopback."""

import json
import os
import signal
import socket
import time
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis import GenerationMode, checks
from support.live import QUEUE, WRONG_BODIES, arc_numbers, by_arc, message, metric, server
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.service.client import Client, ServiceError
from resrcnc.service.request_limits import read_token, require_token_beyond_loopback
from resrcnc.service.server import _stop_signals

TOKEN = "a-secret-for-this-test"
SHORT = resrcnc.load_scenario("abilene", {"slots": 400, "outages.0.at": 200})


@pytest.fixture(scope="module")
def live():
    environment = os.environ | {"RESRCNC_TOKEN": TOKEN}
    with (
        server("abilene", "-c", "replan", "--budget", "none", env=environment) as (process, _),
        Client(process.url, TOKEN) as client,
    ):
        client.url = process.url
        yield client
        process.terminate()
        log = process.stderr.read()
        assert process.wait() == 0
    assert TOKEN not in log + json.dumps(process.log)
    assert "error" not in {json.loads(line)["level"] for line in log.splitlines()}
    assert ("set --budget below 14 ms" in log, "upgrade" in log.lower()) == (True, False)


def drive(client, controller):
    """Let the service run the trial, and require the flows of a controller in this process."""
    model, twin = resrcnc.build_model(SHORT), resrcnc.make_controller(controller, SHORT)
    simulator, numbers = resrcnc.Simulator(model), arc_numbers(model)
    while not simulator.finished:
        seen = simulator.observe()
        step = message(model, seen)
        answer = client.step(**step)
        if seen.slot % 50 == 0:
            assert client.step(**step) == answer
            with pytest.raises(ServiceError, match="422"):
                client.step(**step | {"slot": seen.slot + 1, "down": {"nodes": ["Paris"]}})
        flow = by_arc(numbers, answer["flows"])
        np.testing.assert_allclose(flow, twin.decide(seen), rtol=1e-12, atol=1e-9)
        simulator.apply(flow)
    assert step["down"] == {"nodes": ["Kansas City"]}
    alone = resrcnc.Simulator(model)
    alone.run(resrcnc.make_controller(controller, SHORT))
    np.testing.assert_array_equal(simulator.ledger().carried, alone.ledger().carried)
    assert simulator.ledger().delivered.sum() > 0
    return step, answer


def test_a_server_gives_the_flows_of_the_run_in_process():
    with server("abilene", "--controller", "replan", "--budget", "none") as (process, client):
        drive(client, "replan")
        assert (metric(client, "resrcnc_steps_total"), client.health()["slot"]) == (400, 399)
        assert raw(process.url, "/v1/step", {"Origin": "null"}, b'{"slot": 400}') == 403


def test_a_killed_server_resumes_without_the_slow_start(tmp_path):
    controller = "mc-resrcnc:frame=150"
    arguments = "abilene", "-c", controller, "--budget", "none", "--state", tmp_path
    with server(*arguments, "--snapshot-every", "100ms") as (process, client):
        step, answer = drive(client, controller)
        while saved_slot(tmp_path) != step["slot"]:
            time.sleep(0.02)
        ratios, later = client.ratios(), step | {"slot": 450}
        process.kill()
    with server(*arguments, "--snapshot-every", "100s", preexec_fn=heed_hangup) as (
        process,
        client,
    ):
        assert (client.step(**step), client.ratios()) == (answer, ratios)
        with pytest.raises(ServiceError, match="409"):
            client.step(**step | {"slot": 0})
        sent = sum(each["packets"] for each in client.step(**later)["flows"])
        assert sent > 0.5 * sum(each["packets"] for each in answer["flows"]) > 0
        assert metric(client, "resrcnc_skipped_slots_total") == 50
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 0
    assert saved_slot(tmp_path) == 450


def heed_hangup():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def test_under_nohup_a_hangup_stops_nothing():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert _stop_signals() == [signal.SIGINT, signal.SIGTERM]
    finally:
        signal.signal(signal.SIGHUP, before)


def saved_slot(folder):
    try:
        with np.load(folder / "snapshot.npz") as archive:
            return json.loads(archive["header"].tobytes())["slot"]
    except FileNotFoundError:
        return None


def raw(url, path, headers, body=None):
    with closing(HTTPConnection(url.removeprefix("http://"), timeout=60)) as connection:
        connection.request("POST", path, body, headers)
        return connection.getresponse().status


@pytest.mark.parametrize(
    ("fields", "location"),
    [
        ({"queues": [QUEUE, QUEUE | {"node": "Seatle"}]}, ["queues", 1, "node"]),
        ({"queues": [QUEUE | {"commodity": "audio"}]}, ["queues", 0, "commodity"]),
        ({"queues": [QUEUE | {"stage": 3}]}, ["queues", 0, "stage"]),
        ({"queues": [QUEUE | {"lifetime": 1.5}]}, ["queues", 0, "lifetime"]),
        ({"queues": [QUEUE | {"packets": -1}]}, ["queues", 0, "packets"]),
        ({"queues": [QUEUE | {"packets": float("nan")}]}, ["queues", 0, "packets"]),
        ({"queues": [QUEUE | {"packets": 10**400}]}, ["queues", 0, "packets"]),
        ({"down": {"links": [["Seattle", "Atlanta"]]}}, ["down", "links", 0]),
        ({"deliveries": [{"commodity": "audio", "packets": 1}]}, ["deliveries", 0, "commodity"]),
        ({"deliveries": [{"commodity": "video-1", "packets": -1}]}, ["deliveries", 0, "packets"]),
        ({"queue": []}, ["queue"]),
        ({f"k{number}": 0 for number in range(300)}, []),
        ({"slot": True}, ["slot"]),
    ],
)
def test_a_wrong_field_is_named(live, fields, location):
    before = live.health()
    with pytest.raises(ServiceError) as refusal:
        live.request("/v1/step", json.dumps({"slot": 2**53} | fields).encode())
    assert (refusal.value.status, refusal.value.detail[0]["loc"]) == (422, ["body", *location])
    assert live.health() == before


@pytest.mark.parametrize(
    ("kind", "location", "cause"),
    [
        ("empty entries", [], "more than 131072 values"),
        ("fewer of them", ["queues", 0, "commodity"], "required"),
        ("unknown keys", [], "80001 keys"),
        ("a number wrong", ["queues", 13_000, "packets"], "greater than or equal to 0"),
        ("a name wrong", ["queues", 13_000, "node"], "Did you mean 'Seattle'"),
        ("repeated failures", ["down"], "List each node and link once"),
    ],
)
def test_a_large_wrong_body_is_refused_at_its_first_fault(live, kind, location, cause):
    body = json.dumps({"slot": 2**53} | WRONG_BODIES[kind], separators=",:").encode()
    with pytest.raises(ServiceError) as refusal:
        live.request("/v1/step", body)
    first, *others = refusal.value.detail
    assert (refusal.value.status, first["loc"]) == (422, ["body", *location])
    assert cause in first["msg"]
    assert all(each["loc"][:-1] == first["loc"][:-1] for each in others)


def test_the_densest_sound_body_is_answered(live):
    slot, deliveries = next_slot(live), [{"commodity": "video-1", "packets": 0}] * 28_000
    body = json.dumps({"slot": slot, "deliveries": deliveries}, separators=",:").encode()
    assert json.loads(live.request("/v1/step", body))["slot"] == slot


def next_slot(client):
    return (client.health()["slot"] or 0) + 1


def test_an_offer_of_http2_is_declined_and_the_step_answered(live):
    """Java's client and `curl --http2` offer an upgrade to HTTP/2 with every request."""
    headers = {
        "Authorization": f"Bearer {TOKEN}",
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAMAAABkAAQCAAAAAAIAAAAA",
    }
    with closing(HTTPConnection(live.url.removeprefix("http://"), timeout=60)) as connection:
        for _ in range(2):
            slot = next_slot(live)
            connection.request("POST", "/v1/step", json.dumps({"slot": slot}), headers)
            assert json.load(connection.getresponse())["slot"] == slot


def test_headers_are_refused_before_they_end(live):
    host, port = live.url.removeprefix("http://").split(":")
    with socket.create_connection((host, port), timeout=60) as connection:
        connection.sendall(b"GET /metrics HTTP/1.1\r\nCookie: ".ljust(2**16 + 1, b"a"))
        assert connection.recv(100).startswith(b"HTTP/1.1 400")


def test_head_answers_as_get_does_but_for_the_body(live):
    with closing(HTTPConnection(live.url.removeprefix("http://"), timeout=60)) as connection:
        for path, status in (("/healthz", 200), ("/metrics", 401), ("/healthz", 200)):
            connection.request("HEAD", path)
            response = connection.getresponse()
            assert (response.status, response.read()) == (status, b"")
            assert int(response.headers["Content-Length"]) > 0


def test_an_oversized_body_is_refused_unread(live):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    assert raw(live.url, "/v1/step", headers | {"Content-Length": str(10**10)}) == 413
    assert raw(live.url, "/v1/step", headers, iter([b" " * 2**16] * 17)) == 413


@pytest.mark.parametrize("token", [None, TOKEN[:-1], "é"])
def test_all_but_health_needs_the_token(live, token):
    with Client(live.url, token) as client:
        assert client.health()["ready"]
        for call in (client.ratios, client.metrics, lambda: client.step(0, [], [])):
            with pytest.raises(ServiceError, match="401"):
                call()


@pytest.mark.parametrize(
    "path",
    ["/v1/step", "/v1/report", "/v1/ratios", "/v1/admission", "/v1/routes", "/healthz", "/metrics"],
)
def test_schemathesis_finds_no_server_error(live, path):
    schema = schemathesis.openapi.from_dict(json.loads(live.request("/openapi.json")))
    (operation,) = schema[path].values()
    statuses = set()

    @settings(
        max_examples=20,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy() | operation.as_strategy(GenerationMode.NEGATIVE))
    def call(case):
        if isinstance(case.body, dict) and type(case.body.get("slot")) is int:
            # Random slots would nearly all be stale, and so reach no controller.
            slots = case.body.get("slots")
            slots = slots if type(slots) is int and 0 < slots < 100 else 1
            case.body["slot"] = (live.health()["slot"] or 0) + slots
        response = case.call(base_url=live.url, headers={"Authorization": f"Bearer {TOKEN}"})
        wanted = [checks.not_a_server_error, checks.status_code_conformance]
        case.validate_response(response, [*wanted, checks.response_schema_conformance])
        statuses.add(response.status_code)

    call()
    assert 200 in statuses


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_other_addresses_need_a_token(host, monkeypatch):
    monkeypatch.setattr("resrcnc.service.server.serve", lambda *_: pytest.fail("It would listen."))
    result = CliRunner().invoke(
        app, ["serve", "diamond", "--host", host], env={"RESRCNC_TOKEN": ""}
    )
    assert (result.exit_code, "needs a bearer token" in result.output) == (2, True)
    require_token_beyond_loopback(host, TOKEN)


def test_a_token_file_may_come_from_any_editor(tmp_path):
    file = tmp_path / "token"
    file.write_text(f"{TOKEN}\r\n", encoding="utf-16")
    assert read_token(file) == TOKEN
    for text in ("", "two secrets"):
        file.write_text(text)
        with pytest.raises(resrcnc.InputError, match="one word") as refusal:
            read_token(file)
        assert "secrets" not in str(refusal.value)


def test_bad_options_are_bad_input(monkeypatch):
    monkeypatch.setattr("resrcnc.service.server._log_as_json", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in (
            (["--port", str(taken.getsockname()[1])], "Cannot listen on 127.0.0.1"),
            (["--budget", "10"], "--budget: this time needs a unit"),
        ):
            result = CliRunner().invoke(app, ["serve", "diamond", *options])
            assert (result.exit_code, cause in result.output) == (2, True)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("resrcnc.extras.find_spec", lambda name: None)
    result = CliRunner().invoke(app, ["serve", "diamond"])
    assert (result.exit_code, "needs the extra 'serve'" in result.output) == (2, True)
