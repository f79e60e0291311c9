"""The connection between services: wake-ups, calls and notifications."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import oslo_messaging
from oslo_config import cfg
from oslo_context import context
from oslo_log import log

from storagemig.db.events import Event, StateChange, Wake
from storagemig.drivers.base import TryAgain
from storagemig.errors import StartupError
from storagemig.rpc import interfaces
from storagemig.rpc.listener import VERSION, Endpoint, Listener, topic
from storagemig.rpc.outbox import Outbox

LOG = log.getLogger(__name__)
T = TypeVar("T")

IN_PROCESS = "inprocess://"
_LONGEST_CALL = 24 * 3600
_SHORTEST_SILENCE = 2
"""The library sends no signs of life for less."""
_RECONNECTIONS = 1
"""Enough to replace a connection that broke while it was idle."""
_CLOSE_WAIT = 3.0


class Unreachable(TryAgain):
    """The service did not answer. It may have carried out the call all the same."""


class Bus:
    def __init__(self, conf: cfg.ConfigOpts, default_url: str | None = None) -> None:
        self._conf = conf
        self._transport = _connect(conf, default_url)
        self._client = oslo_messaging.get_rpc_client(
            self._transport, oslo_messaging.Target(version=VERSION), retry=_RECONNECTIONS
        )
        self._silence = max(conf.rpc_response_timeout, _SHORTEST_SILENCE)
        self._has_had_answer = False
        self._notifier = _notifier(conf)
        self.notifies = self._notifier is not None
        # Apart, because notifications wait for a broker that is down. Wake-ups are dropped: their
        # jobs are in the database, and will be found.
        self._wakeups, self._notifications = Outbox("wake-up"), Outbox("notification")
        self._listeners: list[Listener] = []

    def publish(self, event: Event) -> None:
        if isinstance(event, Wake):
            self._wakeups.put(functools.partial(self._wake, event, _caller()))
        elif self.notifies:
            self._notifications.put(functools.partial(self._notify, event, _caller()))

    def client(self, host: str, interface: Callable[..., T]) -> T:
        """Something that looks like ``interface``, and whose calls run on ``host``."""

        def send(call: str, arguments: str) -> interfaces.Reply:
            if not self._has_had_answer:
                self.ping(host)
            message = {"arguments": arguments, "expires_at": time.time() + self._silence}
            reply: interfaces.Reply = self._call(host, "invoke", call=call, **message)
            return reply

        return cast(T, interfaces.Proxy(cast(type, interface), send))

    def ping(self, host: str) -> None:
        """Raise ``Unreachable`` unless a service of the host can answer calls now."""
        answered, caller = threading.Event(), context.get_current()

        def ask() -> None:
            if caller:
                caller.update_store()
            with contextlib.suppress(Unreachable):
                if self._call(host, "ping"):
                    answered.set()

        # On a thread, because a process's first call waits for ever for a broker that is down.
        asking = threading.Thread(target=ask, daemon=True)
        asking.start()
        asking.join(self._silence)
        if not answered.is_set():
            raise Unreachable(f"an answer from {host}")

    def listen(
        self, host: str, wake: Callable[[str], None], implementation: object, interface: type
    ) -> Callable[[], None]:
        """Serve wake-ups and calls for ``host``. Returns the function that stops it."""
        listener = Listener(self._transport, Endpoint(host, wake, implementation, interface))
        self._listeners.append(listener)
        return listener.stop

    def close(self) -> None:
        """Give the last answers and messages a moment to leave, even if the broker is down."""
        deadline = time.monotonic() + _CLOSE_WAIT
        cleanup = threading.Thread(target=self._transport.cleanup, daemon=True)

        def patience() -> float:
            return max(deadline - time.monotonic(), 0)

        self._wakeups.close(patience())
        self._notifications.close(patience())
        for listener in self._listeners:
            listener.wait(patience())
        cleanup.start()
        cleanup.join(patience())

    def _call(self, host: str, method: str, **message: Any) -> Any:
        # The server shows that it is alive during a long call, so only silence times out.
        client = self._client.prepare(
            topic=topic(self._conf, host), timeout=_LONGEST_CALL, call_monitor_timeout=self._silence
        )
        try:
            answer = client.call(_caller(), method, **message)
        except Exception as error:  # the callee's own come back inside the reply
            LOG.warning("No answer from %s to %s: %s", host, message.get("call", method), error)
            raise Unreachable(f"an answer from {host}") from error
        self._has_had_answer = True
        return answer

    def _wake(self, event: Wake, caller: dict[str, Any]) -> None:
        # To all the host's services, because only the job's owner may answer.
        everyone = self._client.prepare(topic=topic(self._conf, event.host), fanout=True)
        everyone.cast(caller, "wake", job_id=event.job_id)

    def _notify(self, change: StateChange, caller: dict[str, Any]) -> None:
        event_type = f"{change.noun.replace(' ', '_')}.{change.event}"
        payload = {"ids": list(change.ids), **change.states, "request_id": caller.get("request_id")}
        self._notifier.info(context.RequestContext.from_dict(caller), event_type, payload)


def _caller() -> dict[str, Any]:
    current = context.get_current()
    names = "request_id", "global_request_id", "user_id", "project_id"
    return {name: getattr(current, name) for name in names} if current else {}


def _connect(conf: cfg.ConfigOpts, default_url: str | None) -> Any:
    try:
        oslo_messaging.TransportURL.parse(conf, IN_PROCESS)  # registers transport_url
        conf.set_default("transport_url", default_url)
        conf.set_default("control_exchange", "storagemig")
        if not conf.transport_url:
            raise StartupError("[DEFAULT] transport_url is not set.")
        return oslo_messaging.get_rpc_transport(conf)
    except (oslo_messaging.MessagingException, cfg.Error, ValueError) as error:
        # The library's own message would show the URL's password.
        raise StartupError(
            "[DEFAULT] transport_url is not valid; expected rabbit://USER:PASSWORD@HOST:PORT/VHOST."
        ) from error


def _notifier(conf: cfg.ConfigOpts) -> Any:
    from oslo_messaging.notify import notifier

    group = "oslo_messaging_notifications"
    conf.register_opts(notifier._notifier_opts, group=group)
    if not (drivers := conf[group].driver):
        return None
    uses_broker = any(driver.startswith("messaging") for driver in drivers)
    if uses_broker and (conf[group].transport_url or conf.transport_url) == IN_PROCESS:
        raise StartupError(f"[{group}] transport_url is not set, and its driver needs a broker.")
    try:
        transport = oslo_messaging.get_notification_transport(conf)
    except (oslo_messaging.MessagingException, cfg.Error, ValueError) as error:
        raise StartupError(f"[{group}] transport_url is not valid.") from error
    made = oslo_messaging.Notifier(transport, publisher_id=f"storagemig.{conf.host}")
    if unknown := set(drivers) - set(made._driver_mgr.names()):
        raise StartupError(f"[{group}] driver: there is no {min(unknown)!r}; use messagingv2.")
    return made
