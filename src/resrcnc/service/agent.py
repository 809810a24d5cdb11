"""Connect the service to Open vSwitch: report what the switches see, and install its routes."""

import json
import shutil
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any, NoReturn

from resrcnc.errors import InputError, ResrcncError
from resrcnc.routing.table_form import Ingress, TableRoute, routes_from_json
from resrcnc.scenario import Scenario
from resrcnc.service.client import Client, ServiceError
from resrcnc.switches.fabric import Fabric
from resrcnc.switches.inventory import Inventory
from resrcnc.switches.ofctl import SwitchError

REPORT_SECONDS = 1.0
_MISCONFIGURED = (401, 403, 404, 422)


@dataclass(frozen=True)
class Settings:
    poll: float
    """The seconds between two readings of the switches."""
    refresh: float
    """The seconds between two requests for routes, while nothing fails or is repaired."""
    max_routes: int | None = None
    margin: float = 0.0
    backups: bool = True


class Agent:
    """Polls the switches, and keeps their rules in line with the service's routes.

    It can recover all its state from the switches and the service, so it may be stopped and
    restarted at any moment.
    """

    def __init__(
        self, scenario: Scenario, inventory: Inventory, client: Client, settings: Settings
    ) -> None:
        if not shutil.which("ovs-ofctl"):
            raise ResrcncError(
                "The agent needs ovs-ofctl. On Debian: apt install openvswitch-common"
            )
        self._scenario, self._client, self._settings = scenario, client, settings
        self._fabric = Fabric(scenario, inventory)
        self._routes: tuple[TableRoute, ...] | None = None
        self._planned_for: dict[str, Any] | None = None
        self._reported = self._planned = time.monotonic()
        self._trouble: str | None = None

    def run(self) -> NoReturn:
        """Poll for ever. An error from a switch or the service is logged, and the poll is retried.

        The exception is a refusal that shows a wrong configuration, before any routes have been
        installed. That raises an `InputError`.
        """
        while True:
            begun = time.monotonic()
            try:
                self.attend()
            except (OSError, HTTPException, ServiceError, SwitchError) as error:
                if self._routes is None and getattr(error, "status", None) in _MISCONFIGURED:
                    raise InputError(f"The service refused the agent: {error}") from None
                whose = "" if isinstance(error, SwitchError) else "The service: "
                self._note_trouble(f"{whose}{error}")
            else:
                self._note_trouble(None)
            time.sleep(max(begun + self._settings.poll - time.monotonic(), 0))

    def attend(self) -> None:
        """Read the switches once, and then report, ask for routes or install them as needed."""
        fabric, settings = self._fabric, self._settings
        fabric.read()
        if unmanaged := fabric.unmanaged():
            raise SwitchError(
                f"The switch of {unmanaged[0]} does not answer but may still be forwarding, so the "
                f"routes stay as they are. {fabric.errors[unmanaged[0]]}"
            )
        fabric.remove_unused()
        down, now = fabric.down(), time.monotonic()
        if self._routes is not None and not fabric.is_current():
            # A switch has restarted, or an installation was interrupted. Reinstall the same routes.
            self._install(self._routes, self._planned_for)
        elif down != self._planned_for or now - self._planned >= settings.refresh:
            self._report(down)
            answer = self._client.routes(settings.max_routes, settings.margin, settings.backups)
            routes = routes_from_json(answer, "The service's answer")
            if routes != self._routes:
                self._install(routes, down, answer["warnings"])
            self._planned_for, self._planned = down, now
        elif now - self._reported >= REPORT_SECONDS:
            self._report(down)

    def _install(
        self, routes: tuple[TableRoute, ...], down: dict[str, Any] | None, warnings: object = ()
    ) -> None:
        self._fabric.install(routes)
        self._routes = routes
        _log("info", "installed", routes=len(routes), down=down, warnings=warnings)

    def _report(self, down: dict[str, Any]) -> None:
        """Report the rates and what is down. Until rates are measured, send the scenario's."""
        health, now = self._client.health(), time.monotonic()
        if health["scenario"] != self._scenario.name:
            raise ServiceError(422, f"It runs the scenario {health['scenario']!r}.".encode())
        slots = max(round((now - self._reported) / self._scenario.slot), 1)
        arrivals = [
            {"commodity": name, "node": node, "lifetime": lifetime, "packets": rate * slots}
            for (name, node, lifetime), rate in (self._fabric.rates() or self._expected()).items()
        ]
        self._client.report((health["slot"] or 0) + slots, arrivals, down, slots, ratios=False)
        self._reported = now

    def _expected(self) -> dict[Ingress, float]:
        rates: dict[Ingress, float] = defaultdict(float)
        for commodity in self._scenario.commodities:
            for each in commodity.arrivals:
                ingress = Ingress(commodity.name, each.source, each.lifetime)
                rates[ingress] += each.rate * self._scenario.packets_per_gbps
        return rates

    def _note_trouble(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            _log(*(("warning", "trouble") if trouble else ("info", "recovered")), cause=trouble)
        self._trouble = trouble


def _log(level: str, event: str, **fields: object) -> None:
    line = {"time": time.time(), "level": level, "event": event, **fields}
    print(json.dumps(line), file=sys.stderr, flush=True)
