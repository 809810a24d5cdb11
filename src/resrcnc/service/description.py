"""Build the OpenAPI description, with the names of the scenario's nodes and commodities."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from resrcnc.model.network import Model
from resrcnc.service.messages import Refusal, Report, Step

_SCHEMAS = "#/components/schemas/{model}"
_REFUSALS = {
    401: "The token is missing or wrong.",
    403: "The request came from a web page, which only a server with a token accepts.",
    409: "The slot is before the last one answered, or is that slot with different contents.",
    413: "The body is too large.",
    422: "A field is missing, unknown or invalid.",
    503: "The service is still warming up.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe an endpoint's error responses: these statuses, and the ones that all can give."""
    return {
        status: {"model": Refusal, "description": _REFUSALS[status]}
        for status in (401, 403, *statuses)
    }


def takes(kind: type) -> dict[str, Any]:
    """Describe the body of an endpoint that, for speed, parses it without FastAPI's help."""
    schema = {"$ref": _SCHEMAS.format(model=kind.__name__)}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def describe(app: FastAPI, model: Model, needs_token: bool) -> None:
    """Add the request schemas, names, examples and security scheme to the OpenAPI document."""
    document = app.openapi()
    schemas = document["components"]["schemas"]
    for kind in (Step, Report):
        schema = TypeAdapter(kind).json_schema(ref_template=_SCHEMAS)
        schemas |= schema.pop("$defs") | {kind.__name__: schema}
    nodes, scenario = list(model.node_names), model.scenario
    pairs = {(link.source, link.target) for link in scenario.network.links}
    links = [list(pair) for pair in sorted(pairs | {pair[::-1] for pair in pairs})]
    stages = max(len(scenario.functions(each)) for each in scenario.commodities)
    schemas["Queue"]["properties"]["stage"]["maximum"] = stages
    for name in ("Arrival", "Queue", "Delivery"):
        schemas[name]["properties"]["commodity"]["enum"] = list(model.commodity_names)
    for name in ("Arrival", "Queue"):
        schemas[name]["properties"]["node"]["enum"] = nodes
    for name in ("Down", "Degraded"):
        schemas[name]["properties"]["nodes"]["items"]["enum"] = nodes
        schemas[name]["properties"]["links"]["items"]["enum"] = links
    commodity = scenario.commodities[0]
    first = commodity.arrivals[0]
    new = {"commodity": commodity.name, "node": first.source, "lifetime": first.lifetime}
    arrivals = [new | {"packets": 5}]
    queues = [new | {"stage": 0, "packets": 5}]
    schemas["Step"]["examples"] = [{"slot": 0, "arrivals": arrivals, "queues": queues}]
    schemas["Report"]["examples"] = [{"slot": 10, "arrivals": arrivals}]
    if needs_token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
        document["paths"]["/healthz"]["get"]["security"] = []
