"""The thread that owns the MQTT connection. Nothing that it waits for can delay sampling."""

import contextlib
import logging
import select
import socket
import threading
import time
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gaugewatch.box.clock import steady
from gaugewatch.core.messages.delivery import Delivery, Dialect, Outbox, answer_wait, reconnect_delay
from gaugewatch.core.messages.events import topic
from gaugewatch.core.messages.status import last_will
from gaugewatch.host import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings

log = logging.getLogger(__name__)

WINDOW = 20
_GOODBYE_SECONDS = 2


class _LinkError(Exception):
    pass


class Uplink(threading.Thread):
    """Each connection gets a new paho client, whose own queue therefore never holds more than the window."""

    def __init__(self, mqtt: "MqttSettings", device: str, outbox: Outbox) -> None:
        super().__init__(name="uplink", daemon=True)
        self.delivery = Delivery(outbox, mqtt["rate"])
        self._mqtt, self._device, self._outbox = mqtt, device, outbox
        self._address = broker.parse_url(mqtt["url"])
        broker.make_client(mqtt, "check", version5=True)  # a wrong password file or certificate is a config error
        self._link_problem = ""
        self._dialect = Dialect(mqtt["version"])
        self._failures = 0
        self._posted: dict[str, tuple[bytes, bool]] = {}
        self._retained: dict[str, tuple[bytes, bool]] = {}
        self._stopping = threading.Event()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._answer: Any = None
        self._last_posted = 0  # the packet id of the one retained message in flight

    def problem(self) -> str:
        return self._link_problem or self.delivery.problem

    def post(self, name: str, payload: bytes, retain: bool) -> None:
        """Publish outside the outbox: only the latest message of a topic waits for a connection."""
        self._posted[name] = (payload, retain)
        self.wake()

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._waker.send(b"!")

    def stop(self) -> None:
        self._stopping.set()
        self.wake()
        self.join(_GOODBYE_SECONDS + 0.5)

    def run(self) -> None:
        while not self._stopping.is_set():
            client = None
            try:
                client = broker.make_client(self._mqtt, f"gaugewatch-{self._outbox.stream}", self._dialect.version5)
                self._serve(client, self._connect(client))
            except Exception as error:  # paho raises all sorts at a peer that is no broker; none may end the thread
                self._link_problem = f"broker {self._address}: {error}; events are kept"
            if client and (connection := client.socket()):
                connection.close()
            self.delivery.disconnected()
            self._stopping.wait(reconnect_delay(self._failures))
            self._failures += 1

    def _connect(self, client: Client) -> int:
        """Returns the largest packet that the broker takes."""
        client.on_connect = lambda _client, _data, _flags, *answer: setattr(self, "_answer", answer)
        client.on_subscribe = lambda _client, _data, _mid, reasons, _properties: setattr(self, "_answer", reasons)
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.max_inflight_messages = 0  # the window is ours to keep
        client.will_set(topic(self._device, "status"), last_will(self._device, self._outbox.stream), 1, retain=True)
        client.connect(self._address.host, self._address.port, self._mqtt["keepalive"])
        version5 = self._dialect.version5
        try:
            reason, properties = self._await_answer(client)
        except Exception:
            self._dialect.unanswered()
            raise
        self._dialect.answered(reason.value == broker.UNSUPPORTED_VERSION)
        if reason.is_failure:
            raise _LinkError(f"login refused: {reason}")
        read_back = not version5 and self._mqtt["confirm"]
        if read_back:
            client.subscribe(topic(self._device, "flag") + "/#", qos=0)
            if self._await_answer(client)[0].is_failure:
                log.warning("broker %s: MQTT 3.1.1 and no right to read back, so refusals go unseen", self._address)
                read_back = False
        with contextlib.suppress(OSError):
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        self.delivery.connected(max(1, min(WINDOW, getattr(properties, "ReceiveMaximum", WINDOW + 1) - 1)), read_back)
        self._link_problem = ""
        log.info("connected to %s with MQTT %s", self._address, "5" if version5 else "3.1.1")
        return getattr(properties, "MaximumPacketSize", 1 << 28)

    def _await_answer(self, client: Client) -> Any:
        self._answer, deadline = None, time.monotonic() + answer_wait(self._failures)
        while self._answer is None:
            if client.loop(0.2) and self._answer is None:
                raise _LinkError("it hung up without an answer; check TLS and the client certificate")
            if time.monotonic() > deadline:
                raise _LinkError("no answer")
        return self._answer

    def _serve(self, client: Client, largest: int) -> None:
        self._last_posted = 0
        for name, message in self._retained.items():
            self._posted.setdefault(name, message)
        began, deadline = time.monotonic(), None
        while True:
            if self._stopping.is_set():
                deadline = deadline or time.monotonic() + _GOODBYE_SECONDS
            self._publish(client, largest)
            if self._dialect.guessed and self.delivery.unconfirmed:
                self._dialect.unanswered()
                raise _LinkError("MQTT 3.1.1 does not confirm events, so 5 is tried again")
            if deadline:
                idle = not (self._posted or self._last_posted or self.delivery.in_flight or self.delivery.more)
                if idle or time.monotonic() > deadline:
                    if not (self._posted or self._last_posted):  # or else the last will says goodbye
                        client.disconnect()
                    return
            self._wait(client, 0.01 if self.delivery.more or deadline else 1)
            if time.monotonic() - began > 10:
                self._failures = 0

    def _publish(self, client: Client, largest: int) -> None:
        while self._posted and not self._last_posted:
            name = next(iter(self._posted.copy()))
            payload, retain = self._posted.pop(name)
            if retain:
                self._retained[name] = (payload, retain)
            if len(name.encode()) + len(payload) + 16 <= largest:
                message = client.publish(name, payload, int(retain), retain)
                self._last_posted = message.mid if retain else 0
        now = steady()
        for record in self.delivery.due(now):
            name = topic(self._device, "flag", record[1])
            if len(name.encode()) + len(record[2]) + 16 > largest:
                self.delivery.refuse(f"it takes packets of {largest} bytes at most", now)
            else:
                self.delivery.sent(client.publish(name, record[2], qos=1).mid, record)

    def _wait(self, client: Client, timeout: float) -> None:
        connection = client.socket()
        if connection is not None and not getattr(connection, "pending", int)():  # TLS may hold decrypted bytes
            ready = select.select([connection, self._woken], [connection] * client.want_write(), [], timeout)[0]
            if self._woken in ready:
                self._woken.recv(4096)
        if client.loop(0) or client.socket() is None:
            raise _LinkError("the connection was lost")

    def _on_publish(self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any) -> None:
        if mid == self._last_posted:
            self._last_posted = 0
        else:
            self.delivery.answered(mid, str(reason) if reason.is_failure else "", steady())

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self.delivery.echoed(bytes(message.payload))
