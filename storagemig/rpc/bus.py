"""The connection between services: wake-ups, calls and notifications."""

import queue
import socket
import threading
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

LOG = log.getLogger(__name__)
T = TypeVar("T")

VERSION = "1.0"
"""Raise the minor for a new call or optional field, and the major for anything else."""
IN_PROCESS = "inprocess://"
_OUTBOX_SIZE = 10_000
_LONGEST_CALL = 24 * 3600


class Unreachable(TryAgain):
    """The service did not answer. It may have carried out the call all the same."""


class _Endpoint:
    target = oslo_messaging.Target(version=VERSION)

    def __init__(
        self, wake: Callable[[str], None], implementation: object, interface: type
    ) -> None:
        self._wake = wake
        self._implementation = implementation
        self._interface = interface

    def wake(self, caller: dict[str, Any], job_id: str) -> None:
        self._wake(job_id)

    def invoke(self, caller: dict[str, Any], call: str, arguments: str) -> interfaces.Reply:
        context.RequestContext.from_dict(caller)  # so that the log shows the request's id
        return interfaces.dispatch(self._implementation, self._interface, call, arguments)


class Bus:
    def __init__(self, conf: cfg.ConfigOpts, default_url: str | None = None) -> None:
        self._conf = conf
        self._transport = _connect(conf, default_url)
        self._client = oslo_messaging.get_rpc_client(
            self._transport, oslo_messaging.Target(version=VERSION), retry=0
        )
        self._notifier = _notifier(conf)
        self.notifies = self._notifier is not None
        # A request never waits for the broker: its job is in the database, and will be found.
        self._outbox: queue.Queue[tuple[Event, dict[str, Any]] | None] = queue.Queue(_OUTBOX_SIZE)
        self._sender = threading.Thread(target=self._send_events, name="outbox", daemon=True)
        self._sender.start()

    def publish(self, event: Event) -> None:
        if isinstance(event, Wake) or self.notifies:
            try:
                self._outbox.put_nowait((event, _caller()))
            except queue.Full:
                LOG.warning("The broker is not keeping up; dropped %s", event)

    def client(self, host: str, interface: Callable[..., T]) -> T:
        """Something that looks like ``interface``, and whose calls run on ``host``."""
        # The server shows that it is alive during a long call, so only silence times out.
        client = self._client.prepare(
            topic=_topic(host),
            timeout=_LONGEST_CALL,
            call_monitor_timeout=self._conf.rpc_response_timeout,
        )

        def send(call: str, arguments: str) -> interfaces.Reply:
            try:
                reply: interfaces.Reply = client.call(
                    _caller(), "invoke", call=call, arguments=arguments
                )
            except (oslo_messaging.MessagingException, OSError) as error:
                LOG.warning("No answer from %s to %s: %s", host, call, error)
                raise Unreachable(f"an answer from {host}") from error
            return reply

        return cast(T, interfaces.Proxy(cast(type, interface), send))

    def listen(
        self, host: str, wake: Callable[[str], None], implementation: object, interface: type
    ) -> Callable[[], None]:
        """Serve wake-ups and calls for ``host``. Returns the function that stops it."""
        target = oslo_messaging.Target(topic=_topic(host), server=socket.gethostname())
        server = oslo_messaging.get_rpc_server(
            self._transport, target, [_Endpoint(wake, implementation, interface)]
        )
        server.start()

        def stop() -> None:
            server.stop()
            server.wait()

        return stop

    def close(self) -> None:
        if not self._outbox.full():
            self._outbox.put(None)
        self._sender.join(timeout=2)
        self._transport.cleanup()

    def _send_events(self) -> None:
        while item := self._outbox.get():
            event, caller = item
            try:
                if isinstance(event, Wake):
                    # To all the host's services, because only the job's owner may answer.
                    everyone = self._client.prepare(topic=_topic(event.host), fanout=True)
                    everyone.cast(caller, "wake", job_id=event.job_id)
                else:
                    self._notify(event, caller)
            except Exception as error:
                LOG.warning("Could not send %s: %s", event, error)

    def _notify(self, change: StateChange, caller: dict[str, Any]) -> None:
        event_type = f"{change.noun.replace(' ', '_')}.{change.event}"
        payload = {"ids": list(change.ids), **change.states, "request_id": caller.get("request_id")}
        self._notifier.info(context.RequestContext.from_dict(caller), event_type, payload)


def _topic(host: str) -> str:
    return f"storagemig.{host}"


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

    conf.register_opts(notifier._notifier_opts, group="oslo_messaging_notifications")
    if not conf.oslo_messaging_notifications.driver:
        return None
    transport = oslo_messaging.get_notification_transport(conf)
    return oslo_messaging.Notifier(transport, publisher_id=f"storagemig.{conf.host}", retry=0)
