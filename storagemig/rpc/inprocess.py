"""``inprocess://``: an oslo.messaging transport for services that share a process.

The library's own ``fake://`` polls, which adds 50 ms to every hop and keeps an idle service busy.
"""

import threading
from concurrent.futures import Future
from typing import Any

import oslo_messaging
from oslo_messaging._drivers import base


class _Message(base.RpcIncomingMessage):  # type: ignore[misc]
    def __init__(self, context: dict[str, Any], message: dict[str, Any]) -> None:
        super().__init__(context, message)
        self.answer: Future[Any] = Future()

    def reply(self, reply: Any = None, failure: Any = None) -> None:
        if failure:
            self.answer.set_exception(failure[1])
        else:
            self.answer.set_result(reply)

    def requeue(self) -> None:
        """RPC never requeues."""

    def heartbeat(self) -> None:
        """Caller and server die together."""


class _Listener(base.Listener):  # type: ignore[misc]
    def __init__(self, topic: str) -> None:
        super().__init__(batch_size=1, batch_timeout=None)
        self.topic = topic

    def cleanup(self) -> None:
        """It holds nothing."""


class InProcessDriver(base.BaseDriver):  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._listeners: list[_Listener] = []
        self._lock = threading.Lock()

    def listen(self, target: Any, batch_size: int, batch_timeout: float | None) -> _Listener:
        listener = _Listener(target.topic)
        with self._lock:
            self._listeners = [*self._listeners, listener]
        return listener

    def send(
        self,
        target: Any,
        ctxt: dict[str, Any],
        message: dict[str, Any],
        wait_for_reply: bool | None = None,
        **delivery_options: Any,
    ) -> Any:
        servers = [
            deliver
            for listener in self._listeners
            if listener.topic == target.topic and (deliver := listener.on_incoming_callback)
        ]
        if not servers and wait_for_reply:
            raise oslo_messaging.MessageDeliveryFailure(f"Nothing listens on {target.topic}.")
        for deliver in servers if target.fanout else servers[:1]:
            incoming = _Message(ctxt, message)
            deliver([incoming])
        return incoming.answer.result() if wait_for_reply else None

    def send_notification(self, *args: Any, **kwargs: Any) -> None:
        raise oslo_messaging.MessageDeliveryFailure(
            "Notifications need a broker: set [oslo_messaging_notifications] transport_url."
        )

    def listen_for_notifications(self, *args: Any, **kwargs: Any) -> None:
        raise NotImplementedError("inprocess:// carries RPC only.")

    def cleanup(self) -> None:
        self._listeners = []
