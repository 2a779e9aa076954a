"""Hands alerts to every destination, and keeps those that wait across restarts."""

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tsad.data.read_log import count
from tsad.monitoring.alerts import Alert
from tsad.monitoring.destinations import MOST_WAITING, Webhook

log = logging.getLogger("tsad")


@dataclass(eq=False)
class _Queue:
    """A destination's waiting alerts, as a state holds them."""

    kind: str
    digest: str
    alerts: list[Alert]


@dataclass
class Dispatch:
    destinations: Sequence[Webhook] = ()
    unclaimed: list[_Queue] = field(default_factory=list, init=False)
    """Of destinations that an earlier start named, and this one does not."""
    _replaying: bool = field(default=True, init=False)

    def start(self, saved: Mapping[str, Any], firing: list[Alert]) -> None:
        """A queue goes to the same address, or else to a new one of its kind."""
        queues = [_Queue(**one) for one in saved.get("queues", ())]
        queues += [_Queue(kind, "", alerts) for kind, alerts in saved.get("waiting", {}).items()]
        found: dict[str, list[Alert]] = {}
        for exactly in (True, False):
            for one in self.destinations:
                for queue in queues:
                    fits = queue.kind == one.kind and (queue.digest == one.digest or not exactly)
                    if fits and one.name not in found:
                        found[one.name] = queue.alerts
                        queues.remove(queue)
                        break
        self.unclaimed = queues
        for one in self.destinations:
            one.start(found.get(one.name, ()), _meant_for(one, firing))

    def replayed(self) -> None:
        """The alerts raised from now on were never meant for a destination that is not named."""
        self.unclaimed = [queue for queue in self.unclaimed if queue.alerts]
        self._replaying = False
        for queue in self.unclaimed:
            waiting = count(len(queue.alerts), "alert")
            log.error("Keeping %s for a --%s that is no longer named.", waiting, queue.kind)

    def send(self, alerts: list[Alert]) -> None:
        for destination in self.destinations:
            destination.send(_meant_for(destination, alerts))
        for queue in self.unclaimed:  # An incident that it will hear of must end there too.
            known = {alert["incident"] for alert in queue.alerts}
            queue.alerts += [one for one in alerts if self._replaying or one["incident"] in known]
            del queue.alerts[:-MOST_WAITING]

    def faults(self) -> dict[str, str]:
        return {one.name: fault for one in self.destinations if (fault := one.fault)}

    def snapshot(self) -> dict[str, Any]:
        queues = [_Queue(one.kind, one.digest, one.waiting()) for one in self.destinations]
        return {"queues": [vars(queue) for queue in (*queues, *self.unclaimed)]}

    def drain(self, seconds: float) -> None:
        """Wait at most this long, in all, for the queues to empty."""
        deadline = time.monotonic() + seconds
        for destination in self.destinations:
            destination.close(max(deadline - time.monotonic(), 0))

    def close(self, kept: bool) -> None:
        """Say what was not delivered. ``kept`` says whether a state holds it."""
        self.drain(0)
        for one in self.destinations:
            if left := len(one.waiting()):
                fate = "kept for the next start" if kept else "lost"
                log.error("%s for %s: %s.", count(left, "alert"), one, fate)
            if one.dropped:
                log.error("%s for %s: dropped.", count(one.dropped, "alert"), one)


def _meant_for(destination: Webhook, alerts: Iterable[Alert]) -> list[Alert]:
    """A destination is not told that it cannot be told."""
    own = "blind", [destination.name]
    return [alert for alert in alerts if (alert["kind"], alert["channels"]) != own]
