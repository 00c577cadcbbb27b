"""MQTT in steps that never wait, so that sampling goes on through any network trouble."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.delivery import VERSION_REFUSED, Capabilities, Delivery, answer_wait, reconnect_delay
from gaugewatch.core.messages.events import event_topic
from gaugewatch.core.messages.status import last_will
from gaugewatch.core.messages.stream import Stream
from gaugewatch.core.numeric.limits import STREAMED_ROWS
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch_board import packets
from gaugewatch_board.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.messages.delivery import Outbox
    from gaugewatch.core.settings import BoardMqtt
    from gaugewatch_board.network_io import Resolver

_WINDOW = 6
_MAX_INCOMING = 2048  # bytes; a longer message is no event of ours and no command, and is passed over
_WAITING_COMMANDS = 4
_HANDSHAKE_WAIT = 20 * SECOND
_LOGGING_IN, _SUBSCRIBING, _READY = 0, 1, 2


class Publisher:
    def __init__(self, mqtt: "BoardMqtt", device: str, outbox: "Outbox", resolver: "Resolver") -> None:
        self.delivery = Delivery(outbox, mqtt["rate"])
        self.caveats: list[str] = []
        self.commands: list[bytes] = []  # that have come
        self.stream = Stream(device, STREAMED_ROWS, 1 << 20) if mqtt["readings"] else None
        self.refused_unread = 0  # commands that were too long or too many
        self.logins = 0  # it is in the status, so that each brings a new one and the last need not be kept
        self._topics = mqtt["topics"]
        self._mqtt, self._device, self._outbox, self._resolver = mqtt, device, outbox, resolver
        self._context = None
        if mqtt["tls"]:
            from gaugewatch_board.secure import tls_context

            self._context = tls_context(mqtt["tls"])
        self._link: Link | None = None
        self._link_problem = ""
        self._posted: dict[tuple[str, bool], bytes] = {}  # by topic and retain: status and values may share a topic
        self._retained: dict[tuple[str, bool], bytes] = {}
        self._incoming = b""
        self._capabilities = Capabilities(mqtt["version"], mqtt["retain"], mqtt["qos"])
        self._phase = self._packet_id = self._failures = self._keepalive = self._largest = 0
        self._connect_at = self._received_at = self._pinged_at = self._to_skip = self._window = 0

    def problem(self) -> str:
        return self._link_problem or self.delivery.problem

    def is_ready(self) -> bool:
        return self._phase == _READY

    def awaits_broker(self) -> bool:
        return bool(self._link and (self._phase != _READY or self._link.unsent or self._has_more()))

    def _has_more(self) -> bool:
        return bool(self._outbox.backlog or (self.stream and self.stream.waiting))

    def post(self, name: str, payload: bytes, retain: bool) -> None:
        self._posted[name, retain] = payload

    def is_answering(self) -> bool:
        return (self._topics["answer"], False) in self._posted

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

    @seldom_run("connect")
    def _connect(self, now: int) -> None:
        mqtt, stream = self._mqtt, self._outbox.stream
        address = self._resolver.address(mqtt["host"], mqtt["port"], now)
        if address:
            self._phase, self._incoming, self._received_at, self._connect_at = _LOGGING_IN, b"", now, now
            self._link, self._to_skip = Link(address, mqtt["host"], self._context), 0
            will, client = (
                (self._topics["status"], last_will(self._device, stream)),
                stream.join(self._topics["client"]),
            )
            self._link.unsent = packets.connect(self._capabilities, client, mqtt["keepalive"], will, mqtt["login"])

    @seldom_run("connect")
    def _drop(self, now: int, cause: str) -> None:
        self._link_problem = "broker %s:%d: %s; events are kept" % (self._mqtt["host"], self._mqtt["port"], cause)
        if self._link:
            if self._phase == _LOGGING_IN and not self._link.unsent:
                self._capabilities.unanswered()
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
            self._received_at = now  # the TLS handshake, which takes a board seconds, is over
        if data:
            self._take_packets(link, data, now)
        timeout = _HANDSHAKE_WAIT if link.unsent else answer_wait(self._failures) * SECOND
        if now - self._received_at > (2 * self._keepalive if self._phase == _READY else timeout):
            raise OSError("no answer")
        if self._phase == _READY and self._capabilities.guessed and self.delivery.unconfirmed:
            self._capabilities.unanswered()
            raise OSError("MQTT 3.1.1 does not confirm events, so 5 is tried again")
        pings = now - self._pinged_at >= self._keepalive * 3 // 4
        wanted = pings or self._posted or self._has_more() or self.delivery.problem
        if self._phase == _READY and not link.unsent and wanted:
            link.unsent = self._next_packets(pings, now)
            return bool(data or link.unsent)
        return bool(data)

    @seldom_run("send")
    def _take_packets(self, link: Link, data: bytes, now: int) -> None:
        self._incoming += data[self._to_skip :]
        self._to_skip = max(0, self._to_skip - len(data))
        while True:
            data = self._incoming
            start, end = packets.extent(data)
            too_long = end > _MAX_INCOMING
            if not end or len(data) < min(end, _MAX_INCOMING):
                return
            self._incoming, self._to_skip, self._received_at = data[end:], max(0, end - len(data)), now
            if too_long and data[0] >> 4 != packets.PUBLISH:
                raise OSError("it sent more than a broker would")
            self._handle(link, data[0] >> 4, data[start:end], too_long, now)

    def _handle(self, link: Link, kind: int, body: bytes, too_long: bool, now: int) -> None:
        if kind == packets.PUBACK:
            refusal = packets.reason(body[2]) if len(body) > 2 and body[2] >= 0x80 else ""
            self.delivery.answered(body[0] << 8 | body[1], refusal, now)
        elif kind == packets.PUBLISH:
            name, payload = packets.message(self._capabilities.version5, body)
            if name != self._topics["command"].encode():
                self.delivery.echoed(payload)
            elif too_long or len(self.commands) >= _WAITING_COMMANDS:
                self.refused_unread += 1
            else:
                self.commands.append(payload)
        elif kind == packets.CONNACK:
            self._logged_in(link, body)
        elif kind == packets.SUBACK:
            self._begin(body)
        elif kind == packets.DISCONNECT:
            raise OSError("it ended the session: " + packets.reason(body[0] if body else 0))

    @seldom_run("connect")
    def _logged_in(self, link: Link, connack: bytes) -> None:
        self._phase = _SUBSCRIBING
        self._capabilities.answered(connack[1] in (1, VERSION_REFUSED))  # 1 is the code of 3.1.1
        limits = packets.limits(connack) if self._capabilities.version5 and not connack[1] else {}
        self._capabilities.follow(
            connack[1], limits.get(packets.RETAIN_AVAILABLE, 1), limits.get(packets.HIGHEST_QOS, 1)
        )
        if connack[1]:
            raise OSError("login refused: " + packets.reason(connack[1]))
        self._keepalive = (limits.get(packets.KEEPALIVE) or self._mqtt["keepalive"]) * SECOND
        self._largest = limits.get(packets.LARGEST_PACKET, 1 << 28)
        self._window = max(1, min(_WINDOW, limits.get(packets.RECEIVE_MAXIMUM, 1 << 16) - 1))
        topics = self._subscriptions()
        if topics:
            link.unsent = packets.subscribe(self._capabilities.version5, topics)
        else:
            self._begin(b"")

    def _subscriptions(self) -> "list[str]":
        echoes = self._mqtt["confirm"] and self._capabilities.hides_refusals()
        return [self._topics["events"]] * echoes + [self._topics["command"]] * bool(self._mqtt["command_key"])

    @seldom_run("connect")
    def _begin(self, suback: bytes) -> None:
        asked = self._subscriptions()
        granted = [name for name, code in zip(asked, suback[-len(asked) :]) if code < 0x80]
        read_back = self._topics["events"] in granted
        self._phase, self._link_problem, self.caveats = _READY, "", self._capabilities.caveats(read_back)
        if self._mqtt["command_key"] and self._topics["command"] not in granted:
            self.caveats.append("the broker does not let it subscribe to its commands")
        self.delivery.connected(self._window, read_back)
        self.logins += 1
        for name, message in self._retained.items():
            self._posted.setdefault(name, message)

    @seldom_run("send")
    def _next_packets(self, pings: bool, now: int) -> bytes:
        if pings:
            self._pinged_at = now
            return packets.PING
        if self._posted:
            (name, retain), payload = self._posted.popitem()
            if retain and name != self._topics["status"]:
                self._retained[name, retain] = payload
            # QoS 0 is enough: the status is sent again and again, and the rest at the start of each link.
            packet = packets.publish(
                self._capabilities.version5, name, payload, 0, retain and self._capabilities.retain
            )
            return packet if len(packet) <= self._largest else b""
        out = []
        for record in self.delivery.due(now):
            self._packet_id = self._packet_id % 65535 + 1
            while self._packet_id in self.delivery.in_flight:
                self._packet_id = self._packet_id % 65535 + 1
            name, qos = event_topic(self._topics, record[1]), self._capabilities.qos
            packet = packets.publish(self._capabilities.version5, name, record[2], self._packet_id * qos, False)
            if len(packet) > self._largest:
                self.delivery.refuse("it takes packets of %d bytes at most" % self._largest, now)
            else:
                self.delivery.sent(self._packet_id, record)
                out.append(packet)
                if not qos:
                    self.delivery.answered(self._packet_id, "", now)
        if self.stream and self.stream.waiting and not out:
            packet = packets.publish(
                self._capabilities.version5, self._topics["readings"], self.stream.next_message(), 0, False
            )
            if len(packet) <= self._largest:
                return packet
            self.stream.dropped += 1
        return b"".join(out)
