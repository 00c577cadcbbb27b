"""A subscription that outlasts the broker's absence."""

import os
import ssl
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gaugewatch.core.messages.delivery import VERSION_REFUSED, Capabilities, answer_wait, reconnect_delay
from gaugewatch.errors import Failure
from gaugewatch.links import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings

NAMED_SESSION_SECONDS = 30 * 86_400
UNNAMED_SESSION_SECONDS = 300  # bridges a restart of the broker, and leaves no queue behind for long
_BATCH = 200
_TICK = 0.2
_ANSWER_SECONDS = 10


class _Refused(Exception):
    pass


def _expiry(packet: int, seconds: int) -> Properties:
    properties = Properties(packet)
    properties.SessionExpiryInterval = seconds
    return properties


class Link:
    """`topics` are pairs of filter and QoS. `say` hears each change of `state`."""

    def __init__(
        self, mqtt: "MqttSettings", topics: list[tuple[str, int]], session: str | None, say: Callable[[str], None]
    ) -> None:
        self.address = broker.parse_url(mqtt["url"])
        self.state = f"connecting to {self.address}"
        self.connected = self.stopping = False
        self._mqtt, self._topics, self._session, self._say = mqtt, topics, session, say
        self._client_id = f"gaugewatch-watch-{session or os.urandom(3).hex()}"
        self._capabilities = Capabilities(mqtt["version"])
        self._has_worked = False
        self._inbox: list[MQTTMessage] = []
        self._answer: Any = None
        self._current: Client | None = None
        self._client()  # a wrong password file or certificate is a usage error

    def batches(self) -> Iterator[list[MQTTMessage]]:
        """A batch, empty or not, several times a second until `stopping`. Asking for the next one acknowledges it."""
        failures = 0
        while not self.stopping:
            client, began = None, time.monotonic()
            try:
                client = self._current = self._client()
                yield from self._connect(client, failures)
                yield from self._receive(client)
            except Exception as error:  # paho raises all sorts at a peer that is no broker
                if isinstance(error, _Refused | ssl.SSLCertVerificationError) and not self._has_worked:
                    raise Failure(f"broker {self.address}: {error}") from error
                failures = 0 if self.connected and time.monotonic() - began > 10 else failures + 1
                if (
                    self._capabilities.version5 or self.connected or failures > 1
                ):  # a broker that only speaks 3.1.1 is no news
                    self._report(f"broker {self.address}: {error}; trying again", connected=False)
            finally:
                if client and (connection := client.socket()):
                    connection.close()
            # Sooner than the devices, so that their backlog finds a subscriber.
            resume_at = time.monotonic() + reconnect_delay(min(failures, 3))
            while time.monotonic() < resume_at and not self.stopping:
                yield []
                time.sleep(_TICK / 4)

    def publish(self, topic: str, payload: bytes) -> bool:
        """At QoS 0, between two batches. False while there is no connection."""
        return bool(self.connected and self._current and not self._current.publish(topic, payload).rc)

    def _report(self, state: str, connected: bool) -> None:
        self.connected = connected
        if state != self.state:
            self.state = state
            self._say(state)

    def _client(self) -> Client:
        client = broker.make_client(
            self._mqtt, self._client_id, self._capabilities.version5, resume=bool(self._session)
        )
        client.manual_ack_set(True)
        client.on_connect = lambda _client, _data, *answer: setattr(self, "_answer", answer)
        client.on_subscribe = lambda _client, _data, _mid, reasons, _: setattr(self, "_answer", reasons)
        client.on_message = lambda _client, _data, message: self._inbox.append(message)
        return client

    def _connect(self, client: Client, failures: int) -> Iterator[list[MQTTMessage]]:
        self._inbox, version5 = [], self._capabilities.version5
        options: dict[str, Any] = {}
        if version5:
            seconds = NAMED_SESSION_SECONDS if self._session else UNNAMED_SESSION_SECONDS
            options = {"clean_start": False, "properties": _expiry(PacketTypes.CONNECT, seconds)}
        client.connect(self.address.host, self.address.port, self._mqtt["keepalive"], **options)
        try:
            yield from self._await_answer(client, answer_wait(failures))
        except Exception:
            self._capabilities.unanswered()
            raise
        flags, reason, properties = self._answer
        self._capabilities.answered(reason.value == VERSION_REFUSED)
        if reason.value == VERSION_REFUSED:
            raise ConnectionError("it does not speak this version of MQTT")
        if reason.is_failure:
            raise (ConnectionError if "Server" in str(reason) else _Refused)(f"login refused: {reason}")
        broker.follow_keepalive(client, properties)
        client.subscribe(self._topics)
        yield from self._await_answer(client, _ANSWER_SECONDS)
        for (name, _), reason in zip(self._topics, self._answer, strict=True):
            if reason.is_failure:
                raise _Refused(f"subscription to {name} refused: {reason}")
        self._has_worked = True
        session = (", session resumed" if flags.session_present else ", new session") if self._session else ""
        self._report(f"watching {self.address} with MQTT {'5' if version5 else '3.1.1'}{session}", connected=True)

    def _await_answer(self, client: Client, seconds: float) -> Iterator[list[MQTTMessage]]:
        """A resumed session's queue may come before the answer."""
        self._answer, deadline = None, time.monotonic() + seconds
        while self._answer is None:
            if client.loop(_TICK) and self._answer is None:
                raise ConnectionError("it hung up without an answer; check TLS and the client certificate")
            if self._inbox:
                deadline = time.monotonic() + seconds
            elif time.monotonic() > deadline:
                raise ConnectionError("no answer")
            yield from self._hand_over(client)

    def _receive(self, client: Client) -> Iterator[list[MQTTMessage]]:
        while not self.stopping:
            lost, count = client.loop(_TICK), 0
            while not lost and count < len(self._inbox) < _BATCH:  # what is waiting shares one write to the disk
                count = len(self._inbox)
                lost = client.loop(0)
            yield from self._hand_over(client)
            if lost:
                raise ConnectionError("the connection was lost")
        client.disconnect(properties=None if self._session else _expiry(PacketTypes.DISCONNECT, 0))

    def _hand_over(self, client: Client) -> Iterator[list[MQTTMessage]]:
        batch, self._inbox = self._inbox, []
        yield batch
        for message in batch:
            client.ack(message.mid, message.qos)
