"""A client for `resrcnc serve`. It needs only the standard library, so the file can be copied."""

import json
import time
from collections.abc import Iterable, Mapping
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

__all__ = ["Client", "ServiceError"]

Entries = Iterable[Mapping[str, Any]]


class ServiceError(Exception):
    """The service refused a request. `detail` lists the causes, each with a `loc` and a `msg`."""

    def __init__(self, status: int, body: bytes) -> None:
        self.status = status
        try:
            self.detail: list[dict[str, Any]] = json.loads(body)["detail"]
            causes = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in self.detail]
        except (ValueError, KeyError, TypeError):
            self.detail, causes = [], [body[:200].decode(errors="replace")]
        super().__init__(f"{status} {'; '.join(cause.removeprefix(': ') for cause in causes)}")


class Client:
    """One connection, kept open. Give each thread its own. `timeout` is in seconds."""

    def __init__(self, url: str, token: str | None = None, timeout: float = 30.0) -> None:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError("The service's address must be like http://127.0.0.1:8080.")
        connect = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        self._connection = connect(parts.netloc, timeout=timeout)
        self._root = parts.path.rstrip("/")
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = f"Bearer {token.strip()}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def health(self) -> dict[str, Any]:
        """The scenario, the controller and the last slot answered."""
        return self._call("/healthz")

    def wait_until_ready(self, seconds: float = 300.0) -> dict[str, Any]:
        deadline = time.monotonic() + seconds
        while True:
            try:
                return self.health()
            except (OSError, HTTPException, ServiceError) as error:
                if isinstance(error, ServiceError) and error.status != 503:
                    raise
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"The service is not ready after {seconds:g} s.") from error
            time.sleep(0.05)

    def step(
        self,
        slot: int,
        arrivals: Entries,
        queues: Entries,
        down: Mapping[str, Any] | None = None,
        offered: Entries | None = None,
        deliveries: Entries | None = None,
    ) -> dict[str, Any]:
        """One slot's `flows`. `queues` includes `arrivals`; `deliveries` are the last slot's."""
        fields = {"arrivals": arrivals, "queues": queues, "down": down, "offered": offered}
        return self._call("/v1/step", {"slot": slot, **fields, "deliveries": deliveries})

    def report(
        self,
        slot: int,
        arrivals: Entries,
        down: Mapping[str, Any] | None = None,
        slots: int | None = None,
        offered: Entries | None = None,
        ratios: bool = True,
    ) -> dict[str, Any]:
        """New `ratios`, given the total arrivals of the `slots` slots that end with `slot`."""
        fields = {"slots": slots, "arrivals": arrivals, "down": down, "offered": offered}
        wanted = {} if ratios else {"ratios": False}
        return self._call("/v1/report", {"slot": slot, **fields, **wanted})

    def ratios(self, node: str | None = None) -> dict[str, Any]:
        """The current split `ratios` of one node, or of all."""
        return self._call("/v1/ratios" + _query(node=node))

    def admission(self, margin: float | None = None) -> dict[str, Any]:
        """The share to let in of each of the `commodities` and `streams`."""
        return self._call("/v1/admission" + _query(margin=margin))

    def routes(
        self, max_routes: int | None = None, margin: float | None = None, backups: bool = True
    ) -> dict[str, Any]:
        """What `resrcnc export` would give for the measured rates and what is down."""
        query = _query(max_routes=max_routes, margin=margin, backups=str(backups).lower())
        return self._call("/v1/routes" + query)

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return self.request("/metrics").decode()

    def request(self, path: str, body: bytes | None = None) -> bytes:
        """GET, or POST a body. Every request is safe to repeat, so a lost one is sent once more."""
        try:
            return self._exchange(path, body)
        except (ConnectionError, HTTPException):
            return self._exchange(path, body)

    def _call(self, path: str, fields: Mapping[str, Any] | None = None) -> dict[str, Any]:
        body = None
        if fields is not None:
            given = {key: value for key, value in fields.items() if value is not None}
            body = json.dumps(given, separators=(",", ":"), default=_plain).encode()
        answer: dict[str, Any] = json.loads(self.request(path, body))
        return answer

    def _exchange(self, path: str, body: bytes | None) -> bytes:
        method = "GET" if body is None else "POST"
        try:
            self._connection.request(method, self._root + path, body, self._headers)
            response = self._connection.getresponse()
            answer = response.read()
        except BaseException:
            self.close()
            raise
        if response.status != 200:
            raise ServiceError(response.status, answer)
        return answer


def _query(**values: object) -> str:
    given = {key: value for key, value in values.items() if value is not None}
    return f"?{urlencode(given)}" if given else ""


def _plain(value: Any) -> Any:
    """Let NumPy's numbers, and any mapping or iterable, be sent as JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else list(value)
