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
    """The service refused a request.

    `status` is the HTTP status. `detail` lists the causes, each with a `loc`, which is the path to
    the wrong field, and a `msg`.
    """

    def __init__(self, status: int, body: bytes) -> None:
        self.status = status
        try:
            self.detail: list[dict[str, Any]] = json.loads(body)["detail"]
            causes = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in self.detail]
        except (ValueError, KeyError, TypeError):
            self.detail, causes = [], [body[:200].decode(errors="replace")]
        super().__init__(f"{status} {'; '.join(cause.removeprefix(': ') for cause in causes)}")


class Client:
    """A client for `resrcnc serve`, which keeps one HTTP connection open.

    `url` is the service's address, such as `http://127.0.0.1:8080`. `token` is its bearer token, if
    it has one, and `timeout` is in seconds. Most methods return the service's JSON answer as a
    dictionary. A refusal raises `ServiceError`.

    A client is not thread-safe, so give each thread its own. Call `close` when done, or use it in a
    `with` statement.
    """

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
        """Return the service's `scenario`, its `controller` and the last `slot` that it answered.

        While the service is warming up, this raises `ServiceError` with the status 503.
        """
        return self._call("/healthz")

    def wait_until_ready(self, seconds: float = 300.0) -> dict[str, Any]:
        """Wait for the service to start, and return its `health`.

        Raise `TimeoutError` if it is not ready within `seconds`.
        """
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
        """Ask what to send in one slot. The answer lists the `flows`.

        slot: the slot's number, which must be higher than that of the last request.
        arrivals: the new packets, as entries with `commodity`, `node`, `lifetime` and `packets`.
        queues: all the packets held, including the arrivals. These entries also have a `stage`.
        down: everything that is out of order now, under the keys `nodes`, `links` and `degraded`.
        offered: the arrivals before any were shed, if they differ from `arrivals`.
        deliveries: the source packets delivered on time in the previous slot, as entries with
            `commodity` and `packets`.
        """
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
        """Report the total arrivals of several slots. The answer lists new split `ratios`.

        The report covers the `slots` slots that end with `slot`, or by default all since the last
        request. `arrivals`, `down` and `offered` have the same form as in `step`. With
        `ratios=False`, the service only records the rates and what is down.
        """
        fields = {"slots": slots, "arrivals": arrivals, "down": down, "offered": offered}
        wanted = {} if ratios else {"ratios": False}
        return self._call("/v1/report", {"slot": slot, **fields, **wanted})

    def ratios(self, node: str | None = None) -> dict[str, Any]:
        """Return the current split `ratios` of one node or, by default, of all nodes."""
        return self._call("/v1/ratios" + _query(node=node))

    def admission(self, margin: float | None = None) -> dict[str, Any]:
        """Return the share of the traffic to admit, listed by `commodities` and by `streams`.

        `margin` is the share of every capacity to keep spare.
        """
        return self._call("/v1/admission" + _query(margin=margin))

    def routes(
        self, max_routes: int | None = None, margin: float | None = None, backups: bool = True
    ) -> dict[str, Any]:
        """Return the routes of `resrcnc export`, for the measured rates and what is down."""
        query = _query(max_routes=max_routes, margin=margin, backups=str(backups).lower())
        return self._call("/v1/routes" + query)

    def metrics(self) -> str:
        """Return the service's metrics, in Prometheus's text format."""
        return self.request("/metrics").decode()

    def request(self, path: str, body: bytes | None = None) -> bytes:
        """GET a path, or POST `body` to it, and return the body of the answer.

        If the connection fails, the request is sent once more. Every request is safe to repeat.
        """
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
    """Convert a NumPy value, a mapping or an iterable to a type that `json` can write."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else list(value)
