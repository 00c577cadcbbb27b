"""The thread that owns the MQTT connection. Nothing that it waits for can delay sampling."""

import contextlib
import logging
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gaugewatch.box.clock import steady
from gaugewatch.core.messages.delivery import (
    VERSION_REFUSED,
    Capabilities,
    Delivery,
    Outbox,
    answer_wait,
    reconnect_delay,
)
from gaugewatch.core.messages.events import event_topic
from gaugewatch.core.messages.status import last_will
from gaugewatch.core.messages.stream import Stream
from gaugewatch.links import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings

log = logging.getLogger(__name__)

WINDOW = 20
_SHUTDOWN_SECONDS = 2
_MAX_TIMED_OUT = 2000  # paho keeps each unanswered publish for as long as the connection lasts
_WAITING_COMMANDS = 100


class _LinkError(Exception):
    pass


class Uplink(threading.Thread):
    """Each connection gets a new paho client, whose own queue therefore never holds more than the window.

    With `on_command`, it subscribes to the device's commands, and calls that from its own thread.
    """

    def __init__(
        self, mqtt: "MqttSettings", device: str, outbox: Outbox, on_command: Callable[[bytes], None] | None = None
    ) -> None:
        super().__init__(name="uplink", daemon=True)
        self.delivery = Delivery(outbox, mqtt["rate"])
        self.caveats: list[str] = []
        self.stream: Stream | None = None
        self._mqtt, self._topics, self._device, self._outbox = mqtt, mqtt["topics"], device, outbox
        self._on_command = on_command
        self._address = broker.parse_url(mqtt["url"])
        broker.make_client(mqtt, "check", version5=True)  # a wrong password file or certificate is a config error
        self._link_problem = ""
        self._capabilities = Capabilities(mqtt["version"], mqtt["retain"], mqtt["qos"])
        self._failures = 0
        self._posted: dict[tuple[str, bool], bytes] = {}  # by topic and retain: status and values may share a topic
        self._retained: dict[tuple[str, bool], bytes] = {}
        self._answers: deque[bytes] = deque(maxlen=_WAITING_COMMANDS)
        self._stopping = threading.Event()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._answer: Any = None
        self._last_posted = 0  # the packet id of the one retained message in flight
        self._last_post, self._posted_at, self._unanswered_posts = ("", True), 0, 0

    def problem(self) -> str:
        return self._link_problem or self.delivery.problem

    def post(self, name: str, payload: bytes, retain: bool) -> None:
        """Publish outside the outbox: only the latest message of a topic waits for a connection."""
        self._posted[name, retain] = payload
        self.wake()

    def answer(self, payload: bytes) -> None:
        self._answers.append(payload)
        self.wake()

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._waker.send(b"!")

    def stop(self) -> None:
        self._stopping.set()
        self.wake()
        self.join(_SHUTDOWN_SECONDS + 0.5)

    def run(self) -> None:
        while not self._stopping.is_set():
            client = None
            try:
                client_id = self._outbox.stream.join(self._topics["client"])
                client = broker.make_client(self._mqtt, client_id, self._capabilities.version5)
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
        capabilities, will = self._capabilities, last_will(self._device, self._outbox.stream)
        client.will_set(self._topics["status"], will, capabilities.qos, capabilities.retain)
        client.connect(self._address.host, self._address.port, self._mqtt["keepalive"])
        version5 = capabilities.version5
        try:
            reason, properties = self._await_answer(client, "check TLS and the client certificate")
        except Exception:
            capabilities.unanswered()
            raise
        capabilities.answered(reason.value == VERSION_REFUSED)
        capabilities.follow(
            reason.value, getattr(properties, "RetainAvailable", 1), getattr(properties, "MaximumQoS", 1)
        )
        if reason.is_failure:
            raise _LinkError(f"login refused: {reason}")
        broker.follow_keepalive(client, properties)
        read_back = capabilities.hides_refusals() and self._mqtt["confirm"] and self._subscribe(client, "events")
        caveats = capabilities.caveats(read_back)
        if self._on_command and not self._subscribe(client, "command"):
            caveats.append("the broker does not let it subscribe to its commands")
        with contextlib.suppress(OSError, AttributeError):  # paho's WebSocket hides the option
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        self.delivery.connected(max(1, min(WINDOW, getattr(properties, "ReceiveMaximum", WINDOW + 1) - 1)), read_back)
        self._link_problem, self.caveats = "", caveats
        log.info("connected to %s with MQTT %s", self._address, "5" if version5 else "3.1.1")
        return getattr(properties, "MaximumPacketSize", 1 << 28)

    def _subscribe(self, client: Client, subject: Literal["events", "command"]) -> bool:
        client.subscribe(self._topics[subject], qos=0)
        hint = "set mqtt.confirm = false if it allows no reading" if subject == "events" else "check mqtt.command_topic"
        return not self._await_answer(client, hint)[0].is_failure

    def _await_answer(self, client: Client, hint: str) -> Any:
        self._answer, deadline = None, time.monotonic() + answer_wait(self._failures)
        while self._answer is None:
            if client.loop(0.2) and self._answer is None:
                raise _LinkError(f"it hung up without an answer; {hint}")
            if time.monotonic() > deadline:
                raise _LinkError("no answer")
        return self._answer

    def _serve(self, client: Client, largest: int) -> None:
        self._last_posted = self._unanswered_posts = 0
        for name, message in self._retained.items():
            self._posted.setdefault(name, message)
        began, deadline = time.monotonic(), None
        while True:
            if self._stopping.is_set():
                deadline = deadline or time.monotonic() + _SHUTDOWN_SECONDS
            self._publish(client, largest)
            streaming = self._publish_readings(client, largest)
            if self._capabilities.guessed and self.delivery.unconfirmed:
                self._capabilities.unanswered()
                raise _LinkError("MQTT 3.1.1 does not confirm events, so 5 is tried again")
            if self.delivery.timed_out + self._unanswered_posts > _MAX_TIMED_OUT:
                client.disconnect()
                return
            if deadline:
                idle = not (
                    self._posted or self._last_posted or self.delivery.in_flight or self.delivery.more or streaming
                )
                if idle or time.monotonic() > deadline:
                    if not (self._posted or self._last_posted):  # or else the broker publishes the last will
                        client.disconnect()
                    return
            if streaming and not client.want_write():
                self.wake()
            self._wait(client, 0.01 if self.delivery.more or deadline else min(1, client.keepalive / 4))
            if time.monotonic() - began > 10:
                self._failures = 0

    def _publish(self, client: Client, largest: int) -> None:
        now, qos = steady(), self._capabilities.qos
        while self._answers:
            client.publish(self._topics["answer"], self._answers.popleft())
        self._publish_posted(client, largest, now)
        for record in self.delivery.due(now) if qos or not client.want_write() else ():
            name = event_topic(self._topics, record[1])
            if len(name.encode()) + len(record[2]) + 16 > largest:
                self.delivery.refuse(f"it takes packets of {largest} bytes at most", now)
                continue
            message = client.publish(name, record[2], qos)
            self.delivery.sent(message.mid, record)
            if not (qos or message.rc):
                self.delivery.answered(message.mid, "", now)

    def _publish_readings(self, client: Client, largest: int) -> bool:
        """A few at a time, so that no event waits for them. Returns whether more are waiting."""
        stream, name = self.stream, self._topics["readings"]
        for _ in range(WINDOW):
            if not (stream and stream.waiting) or client.want_write():
                break
            if len(name.encode()) + len(payload := stream.next_message()) + 16 <= largest:
                client.publish(name, payload)
            else:
                stream.dropped += 1
        return bool(stream and stream.waiting)

    def _publish_posted(self, client: Client, largest: int, now: int) -> None:
        if self._last_posted and now - self._posted_at > self.delivery.ack_timeout:
            if not self._unanswered_posts:
                log.warning("broker %s left a retained message unanswered; it is sent again", self._address)
            self._last_posted, self._unanswered_posts = 0, self._unanswered_posts + 1
            self._posted.setdefault(self._last_post, self._retained[self._last_post])
        while self._posted and not self._last_posted:
            name, retain = key = next(iter(self._posted.copy()))
            payload, qos = self._posted.pop(key), retain and self._capabilities.qos
            if retain:
                self._retained[key] = payload
            if len(name.encode()) + len(payload) + 16 <= largest:
                message = client.publish(name, payload, int(qos), retain and self._capabilities.retain)
                self._last_posted, self._last_post, self._posted_at = message.mid if qos else 0, key, now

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
        elif self._capabilities.qos:
            self.delivery.answered(mid, str(reason) if reason.is_failure else "", steady())

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if self._on_command and message.topic == self._topics["command"]:
            self._on_command(bytes(message.payload))
        else:
            self.delivery.echoed(bytes(message.payload))
