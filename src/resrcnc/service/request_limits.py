"""Check a request's token, size and form before it reaches the session."""

import asyncio
import hashlib
import hmac
import ipaddress
import os
import re
from codecs import BOM_UTF8
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fastapi import HTTPException, Request, Response
from pydantic import TypeAdapter, ValidationError
from starlette.types import ASGIApp, Receive, Scope, Send

from resrcnc.errors import InputError
from resrcnc.formats.text.decoding import read_text
from resrcnc.service.messages import FieldError, Step

TOKEN_VARIABLE = "RESRCNC_TOKEN"
MAX_HEADER_BYTES = 2**16
SMALL_BODY = 2**16
"""A body of more bytes than this is parsed on another thread, so as not to block other requests."""
BYTES_PER_VALUE = 8
"""A valid entry takes more bytes per value than this, so the size limit also limits the values."""
MAX_KEYS = len(Step.__annotations__)
MAX_FAULTS = 200
"""If a body has more faults than this, only their number is reported. Listing them all would delay
other requests."""
Message = TypeVar("Message")


def read_token(file: Path | None) -> str | None:
    """Return the token from `file` if one is given, or else from the environment, or None."""
    token = (read_text(file, 100_000) if file else os.environ.get(TOKEN_VARIABLE, "")).strip()
    if (file or token) and not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            f"{file or TOKEN_VARIABLE}: a token is one word of ASCII letters, digits and symbols."
        )
    return token or None


def require_token_beyond_loopback(host: str, token: str | None) -> None:
    """Refuse to listen without a token on any address but a loopback one.

    Host names are not resolved, so `localhost` is the only name that counts as loopback.
    """
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = host.lower() == "localhost"
    if not (loopback or token):
        raise InputError(
            f"Other machines may reach {host!r}, so it needs a bearer token. "
            f"Put one in {TOKEN_VARIABLE}, or name its file with --token-file."
        )


class RequestLimits:
    """ASGI middleware that checks a request's token, origin and declared size.

    `refuse` builds the response for a status and a cause.
    """

    def __init__(
        self,
        app: ASGIApp,
        token: str | None,
        max_bytes: int,
        refuse: Callable[[int, str], Response],
    ) -> None:
        self._app, self._most_bytes, self._refuse = app, max_bytes, refuse
        # Compare digests, so that the timing does not reveal even the token's length.
        self._digest = hashlib.sha256(token.encode()).digest() if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._check(scope) if scope["type"] == "http" else None
        if scope.get("method") == "HEAD":  # FastAPI knows only GET. The server drops the body.
            scope = {**scope, "method": "GET"}
        await (refusal or self._app)(scope, receive, send)

    def _check(self, scope: Scope) -> Response | None:
        headers = dict(scope["headers"])
        if self._digest is None:
            if b"origin" in headers:
                return self._refuse(403, "A web page may call only a server that has a token.")
        elif scope["path"] != "/healthz":
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            matches = hmac.compare_digest(hashlib.sha256(given.strip()).digest(), self._digest)
            if not matches or scheme.lower() != b"bearer":
                refusal = self._refuse(401, "Send the header 'Authorization: Bearer TOKEN'.")
                refusal.headers["WWW-Authenticate"] = "Bearer"
                return refusal
        if int(headers.get(b"content-length", 0)) > self._most_bytes:
            return self._refuse(413, _too_large(self._most_bytes))
        return None


async def read_message(request: Request, kind: TypeAdapter[Message], max_bytes: int) -> Message:
    """Read and validate a request's body.

    An invalid body takes no more than about the time of a valid one of the same size.
    """
    body = (await _read_body(request, max_bytes)).removeprefix(BOM_UTF8)
    if len(body) <= SMALL_BODY:
        return _parse(body, kind)
    return await asyncio.to_thread(_parse_large, body, kind, max_bytes // BYTES_PER_VALUE)


def _parse_large(body: bytes, kind: TypeAdapter[Message], max_values: int) -> Message:
    """Parse a large body, after refusing one that has implausibly many values or keys.

    Pydantic holds the GIL while it parses, so the cheap counts come first.
    """
    objects = body.count(b"{")
    if objects + body.count(b",") + body.count(b"[") > max_values:
        raise FieldError((), f"The body has more than {max_values} values. Are its entries empty?")
    if (keys := body.count(b'":')) > MAX_KEYS * objects + MAX_FAULTS:
        raise FieldError((), f"The body has {keys} keys, and no object takes over {MAX_KEYS}.")
    return _parse(body, kind)


def _parse(body: bytes, kind: TypeAdapter[Message]) -> Message:
    try:
        return kind.validate_json(body)
    except ValidationError as error:
        if error.error_count() > MAX_FAULTS:
            raise FieldError((), f"The body has {error.error_count()} wrong fields.") from None
        raise


async def _read_body(request: Request, max_bytes: int) -> bytes:
    """Read a request's body, and stop at the limit even if it declares no length."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > max_bytes:
            raise HTTPException(413, _too_large(max_bytes))
    return bytes(body)


def _too_large(max_bytes: int) -> str:
    return f"The body is larger than the limit of {max_bytes} bytes, which --max-body sets."
