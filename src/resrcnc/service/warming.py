"""Run every kind of request on a throwaway session, so that no live slot waits for the compiler."""

import asyncio
import logging
from math import inf

from resrcnc.control.registry import ControllerChoice
from resrcnc.model.network import Model
from resrcnc.scenario.failures import DEFAULT_MARGIN
from resrcnc.service.messages import Arrival, Down, Queue
from resrcnc.service.session import Session
from resrcnc.service.telemetry import Telemetry, log


class _Rehearsal(Telemetry):
    """Records the controller's first error, since live slots are likely to meet it too."""

    error: object = None

    def fell_back(self, reason: str, **fields: object) -> None:
        self.error = self.error or fields.get("error")


def warm_up(choice: ControllerChoice, model: Model) -> None:
    """Compile all that the service needs for this controller, and log any error that it raises."""
    telemetry = _Rehearsal(silent=True)
    session = Session(choice, model, budget=inf, memory=10, telemetry=telemetry)
    try:
        asyncio.run(_exercise(session))
    finally:
        session.close()
    if telemetry.error:
        log("rehearsal failed", logging.WARNING, error=telemetry.error)


async def _exercise(session: Session) -> None:
    scenario = session.model.scenario
    arrivals: list[Arrival] = [
        {"commodity": each.name, "node": new.source, "lifetime": new.lifetime, "packets": 1.0}
        for each in scenario.commodities
        for new in each.arrivals
    ]
    queues: list[Queue] = [{**each, "stage": 0, "member": 0} for each in arrivals]
    queues.append({**queues[0], "lifetime": 10**9})
    outage: Down = {"nodes": [arrivals[0]["node"]]}
    if not session.model.has_copies:
        await session.report({"slot": 2, "slots": 3, "arrivals": arrivals})
    await session.step({"slot": 3, "arrivals": arrivals, "queues": queues, "down": outage})
    await session.step({"slot": 4, "arrivals": arrivals, "queues": queues, "deliveries": []})
    await session.advice(DEFAULT_MARGIN)
    try:
        await asyncio.wrap_future(session.decider.rehearse())
    except Exception as error:  # The same error in a live slot would only cause a fallback.
        log("rehearsal failed", logging.WARNING, error=str(error))
    session.budget = 0.0
    await session.step({"slot": 5, "arrivals": arrivals, "queues": queues})
