"""The service's HTTP endpoints. The docstrings of their functions appear in the OpenAPI page."""

import asyncio
import time
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import TypeAdapter, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from resrcnc.planning.export.building import MAX_MARGIN
from resrcnc.scenario.failures import DEFAULT_MARGIN
from resrcnc.service import messages
from resrcnc.service.description import describe, refusals, takes
from resrcnc.service.messages import Cause, FieldError, SlotConflictError
from resrcnc.service.request_limits import RequestLimits, read_message
from resrcnc.service.session import Session
from resrcnc.service.writing import compact
from resrcnc.version import __version__

MAX_CAUSES = 20
Message = TypeVar("Message")
_STEP, _REPORT = TypeAdapter(messages.Step), TypeAdapter(messages.Report)


def create_app(
    session: Session, ready: asyncio.Event, token: str | None, max_bytes: int
) -> FastAPI:
    """Create the HTTP application for a session, with its token check and body size limit."""
    app = FastAPI(
        title="resrcnc",
        summary="A live controller for service chains with per-packet deadlines.",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )

    def require_ready() -> None:
        if not ready.is_set():
            raise HTTPException(503, "The service is warming up.", {"Retry-After": "1"})

    async def body(request: Request, kind: TypeAdapter[Message]) -> Message:
        require_ready()
        return await read_message(request, kind, max_bytes)

    @app.post(
        "/v1/step",
        response_model=messages.Flows,
        responses=refusals(409, 413, 422, 503),
        openapi_extra=takes(messages.Step),
    )
    async def step(request: Request) -> Response:
        """Decide what to send in one slot.

        The flows never exceed the reported queues or the capacities. Slot numbers must rise from
        one request to the next, but the last request may be repeated, and gets the same answer.
        """
        received = time.perf_counter()
        return _json(await session.step(await body(request, _STEP), received))

    @app.get(
        "/healthz",
        response_model=messages.Health,
        responses={503: {"model": messages.Health, "description": "Still warming up."}},
    )
    async def health() -> Response:
        """Report whether the service is ready, and the last slot that it answered.

        The status is 503 until the controller has been compiled and warmed up. No token is needed.
        """
        names = {"scenario": session.model.scenario.name, "controller": session.choice.label}
        state = {"ready": ready.is_set(), **names, "slot": session.slot}
        return _json(compact(state), 200 if ready.is_set() else 503)

    @app.post(
        "/v1/report",
        response_model=messages.Ratios,
        responses=refusals(409, 413, 422, 503),
        openapi_extra=takes(messages.Report),
    )
    async def report(request: Request) -> Response:
        """Report the arrivals of several slots and what is down, and get new split ratios.

        Use this instead of `/v1/step` if the network cannot ask in every slot. The service
        simulates the slots on its own copy of the queues, and returns how the controller split each
        queue.
        """
        return _json(await session.report(await body(request, _REPORT)))

    @app.get("/v1/ratios", response_model=messages.Ratios, responses=refusals(422, 503))
    async def ratios(node: str | None = None) -> Response:
        """Get the current split ratios of one node or, by default, of all nodes."""
        require_ready()
        return _json(await session.ratios(node))

    @app.get("/v1/admission", response_model=messages.Advice, responses=refusals(422, 503))
    async def admission(margin: Annotated[float, Query(ge=0, lt=1)] = DEFAULT_MARGIN) -> Response:
        """Get the fair share of each stream to admit, at the measured rates.

        `margin` is the share of every capacity to keep spare.
        """
        require_ready()
        return _json(compact(await session.advice(margin)))

    @app.get("/v1/routes", response_model=dict[str, Any], responses=refusals(422, 503))
    async def routes(
        max_routes: Annotated[int | None, Query(ge=1, le=10**6)] = None,
        margin: Annotated[float, Query(ge=0, le=MAX_MARGIN)] = 0.0,
        backups: bool = True,
    ) -> Response:
        """Get explicit routes for switches, for the measured rates and what is down.

        The answer has the format that `resrcnc export` writes. `max_routes`, `margin` and `backups`
        mean what they do for that command.
        """
        require_ready()
        return _json(compact(await session.routes(max_routes, margin, backups)))

    @app.get("/metrics", response_class=PlainTextResponse, responses=refusals())
    async def metrics() -> Response:
        """Get the metrics in Prometheus's text format."""
        return Response(generate_latest(session.telemetry.registry), media_type=CONTENT_TYPE_LATEST)

    def refuse(status: int, why: str | list[Cause]) -> Response:
        causes = [_cause((), why, "refused")] if isinstance(why, str) else why
        session.telemetry.refusals.labels(status).inc()
        if status in (401, 403, 409, 413, 422):
            session.telemetry.warn("refused", str(status), **causes[0])
        return _json(compact({"detail": causes}), status)

    async def explain(request: Request, error: Any) -> Response:
        if isinstance(error, HTTPException):
            response = refuse(error.status_code, error.detail)
            response.headers.update(error.headers or {})
            return response
        if isinstance(error, ClientDisconnect):
            return refuse(400, "The body was cut short.")
        if isinstance(error, SlotConflictError):
            return refuse(409, [_cause(("body", "slot"), str(error), "conflict")])
        if isinstance(error, FieldError):
            part = "body" if request.method == "POST" else "query"
            return refuse(422, [_cause((part, *error.location), str(error), "unknown")])
        start = ("body",) if isinstance(error, ValidationError) else ()
        found = error.errors()[:MAX_CAUSES]
        return refuse(422, [_cause((*start, *e["loc"]), e["msg"], e["type"]) for e in found])

    for kind in (
        HTTPException,
        ClientDisconnect,
        SlotConflictError,
        FieldError,
        ValidationError,
        RequestValidationError,
    ):
        app.add_exception_handler(kind, explain)
    app.add_middleware(RequestLimits, token=token, max_bytes=max_bytes, refuse=refuse)
    describe(app, session.model, needs_token=token is not None)
    return app


def _cause(location: Iterable[str | int], message: str, kind: str) -> Cause:
    parts = [part[:100] if isinstance(part, str) else part for part in location]
    return {"loc": parts, "msg": message, "type": kind}


def _json(content: bytes | str, status: int = 200) -> Response:
    return Response(content, status, media_type="application/json")
