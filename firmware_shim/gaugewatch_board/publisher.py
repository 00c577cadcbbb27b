"""MQTT at QoS 1 in steps that never wait, so that sampling goes on through any network trouble."""

from gaugewatch.core.messages.delivery import Delivery, Dialect, answer_wait, reconnect_delay
from gaugewatch.core.messages.events import topic
from gaugewatch.core.messages.status import last_will
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch_board import packets
from gaugewatch_board.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.messages.delivery import Outbox
    from gaugewatch.core.settings import BoardMqtt
    from gaugewatch_board.network_io import Resolver

_WINDOW = 6
_LARGEST_INCOMING = 4096
_HANDSHAKE_WAIT = 20 * SECOND
_LOGGING_IN, _SUBSCRIBING, _READY = 0, 1, 2


class Publisher:
    def __init__(self, mqtt: "BoardMqtt", device: str, outbox: "Outbox", resolver: "Resolver") -> None:
        self.delivery = Delivery(outbox, mqtt["rate"])
        self._mqtt, self._device, self._outbox, self._resolver = mqtt, device, outbox, resolver
        self._context = None
        if mqtt["tls"]:
            from gaugewatch_board.secure import tls_context

            self._context = tls_context(mqtt["tls"])
        self._link: Link | None = None
        self._link_problem = ""
        self._posted: dict[str, tuple[bytes, bool]] = {}
        self._retained: dict[str, tuple[bytes, bool]] = {}
        self._incoming = b""
        self._dialect = Dialect(mqtt["version"])
        self._phase = self._packet_id = self._failures = self._keepalive = self._largest = 0
        self._connect_at = self._heard_at = self._pinged_at = 0

    def problem(self) -> str:
        return self._link_problem or self.delivery.problem

    def is_ready(self) -> bool:
        return self._phase == _READY

    def awaits_broker(self) -> bool:
        return bool(self._link and (self._phase != _READY or self._link.unsent or self._outbox.backlog))

    def post(self, name: str, payload: bytes, retain: bool) -> None:
        self._posted[name] = (payload, retain)

    def step(self, now: int, online: bool) -> bool:
        """Returns whether there was work, and so may be more at once."""
        try:
            if self._link:
                return self._serve(self._link, now)
            if online and now >= self._connect_at:
                self._connect(now)
        except (OSError, ValueError, IndexError, MemoryError) as error:  # IndexError: a packet that is too short
            self._drop(now, str(error).strip() or repr(error))
        return False

    def _connect(self, now: int) -> None:
        mqtt, stream = self._mqtt, self._outbox.stream
        address = self._resolver.address(mqtt["host"], mqtt["port"], now)
        if address:
            self._phase, self._incoming, self._heard_at, self._connect_at = _LOGGING_IN, b"", now, now
            self._link = Link(address, mqtt["host"], self._context)
            will = (topic(self._device, "status"), last_will(self._device, stream))
            self._link.unsent = packets.connect(
                self._dialect.version5, "gaugewatch-" + stream, mqtt["keepalive"], will, mqtt["login"]
            )

    def _drop(self, now: int, cause: str) -> None:
        self._link_problem = "broker %s:%d: %s; events are kept" % (self._mqtt["host"], self._mqtt["port"], cause)
        if self._link:
            if self._phase == _LOGGING_IN and not self._link.unsent:
                self._dialect.unanswered()
            self._link.close()
        if self._phase == _READY and now - self._connect_at > 10 * SECOND:
            self._failures = 0
        self._link, self._phase = None, _LOGGING_IN
        self._resolver.forget(self._mqtt["host"])
        self.delivery.disconnected()
        self._connect_at = now + int(reconnect_delay(self._failures) * SECOND)
        self._failures += 1

    def _serve(self, link: Link, now: int) -> bool:
        unsent = len(link.unsent)
        data = link.exchange()
        if self._phase == _LOGGING_IN and len(link.unsent) < unsent:
            self._heard_at = now  # the TLS handshake, which takes a board seconds, is over
        if data:
            self._take_packets(link, data, now)
        patience = _HANDSHAKE_WAIT if link.unsent else answer_wait(self._failures) * SECOND
        if now - self._heard_at > (2 * self._keepalive if self._phase == _READY else patience):
            raise OSError("no answer")
        if self._phase == _READY and self._dialect.guessed and self.delivery.unconfirmed:
            self._dialect.unanswered()
            raise OSError("MQTT 3.1.1 does not confirm events, so 5 is tried again")
        pings = now - self._pinged_at >= self._keepalive * 3 // 4
        wanted = pings or self._posted or self._outbox.backlog or self.delivery.problem
        if self._phase == _READY and not link.unsent and wanted:
            link.unsent = self._next_packets(pings, now)
            return bool(data or link.unsent)
        return bool(data)

    def _take_packets(self, link: Link, data: bytes, now: int) -> None:
        self._incoming += data
        while True:
            kind, body, self._incoming = packets.split(self._incoming)
            if not kind:
                break
            self._heard_at = now
            self._handle(link, kind, body, now)
        if len(self._incoming) > _LARGEST_INCOMING:
            raise OSError("it sent more than a broker would")

    def _handle(self, link: Link, kind: int, body: bytes, now: int) -> None:
        if kind == packets.PUBACK:
            refusal = packets.reason(body[2]) if len(body) > 2 and body[2] >= 0x80 else ""
            self.delivery.answered(body[0] << 8 | body[1], refusal, now)
        elif kind == packets.PUBLISH:
            self.delivery.echoed(body[2 + (body[0] << 8 | body[1]) :])
        elif kind == packets.CONNACK:
            self._logged_in(link, body)
        elif kind == packets.SUBACK:
            self._begin(_WINDOW, body[2] < 0x80)
        elif kind == packets.DISCONNECT:
            raise OSError("it ended the session: " + packets.reason(body[0] if body else 0))

    def _logged_in(self, link: Link, connack: bytes) -> None:
        self._phase = _SUBSCRIBING
        self._dialect.answered(connack[1] in (1, 0x84))  # these two refuse the version
        if connack[1]:
            raise OSError("login refused: " + packets.reason(connack[1]))
        limits = packets.limits(connack) if self._dialect.version5 else {}
        self._keepalive = (limits.get(packets.KEEPALIVE) or self._mqtt["keepalive"]) * SECOND
        self._largest = limits.get(packets.LARGEST_PACKET, 1 << 28)
        if self._mqtt["confirm"] and not self._dialect.version5:
            link.unsent = packets.subscribe(topic(self._device, "flag") + "/#")
        else:
            self._begin(max(1, min(_WINDOW, limits.get(packets.RECEIVE_MAXIMUM, 1 << 16) - 1)), False)

    def _begin(self, window: int, read_back: bool) -> None:
        self._phase, self._link_problem = _READY, ""
        self.delivery.connected(window, read_back)
        for name, message in self._retained.items():
            self._posted.setdefault(name, message)

    def _next_packets(self, pings: bool, now: int) -> bytes:
        if pings:
            self._pinged_at = now
            return packets.PING
        if self._posted:
            name, (payload, retain) = self._posted.popitem()
            if retain:
                self._retained[name] = (payload, retain)
            # QoS 0 is enough: a link that loses it is lost itself, and the next one starts with it again.
            packet = packets.publish(self._dialect.version5, name, payload, 0, retain)
            return packet if len(packet) <= self._largest else b""
        out = []
        for record in self.delivery.due(now):
            self._packet_id = self._packet_id % 65535 + 1
            while self._packet_id in self.delivery.in_flight:
                self._packet_id = self._packet_id % 65535 + 1
            packet = packets.publish(
                self._dialect.version5, topic(self._device, "flag", record[1]), record[2], self._packet_id, False
            )
            if len(packet) > self._largest:
                self.delivery.refuse("it takes packets of %d bytes at most" % self._largest, now)
            else:
                self.delivery.sent(self._packet_id, record)
                out.append(packet)
        return b"".join(out)
