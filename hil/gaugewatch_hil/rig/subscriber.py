"""What a plain MQTT client receives. It shares no code with the agent."""

import json
import os
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from gaugewatch_hil.rig import wait_for


class Subscriber:
    """Its session outlasts a restart of the broker."""

    def __init__(self, port: int, host: str = "127.0.0.1", login: tuple[str, str] | None = None) -> None:
        self.messages: list[tuple[str, Any]] = []
        self.statuses: dict[str, dict[str, Any]] = {}
        self._events: dict[tuple[str, str, int], dict[str, Any]] = {}
        self._address, self._subscribed = (host, port), False
        self.client = Client(CallbackAPIVersion.VERSION2, f"rig-{os.urandom(4).hex()}", clean_session=False)
        if login:
            self.client.username_pw_set(*login)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self.client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self.client.on_message = self._on_message

    def __enter__(self) -> Self:
        self.client.connect(*self._address)
        self.client.loop_start()
        wait_for(lambda: self._subscribed, "the subscription")
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if not message.payload.startswith(b"{"):
            return
        payload = json.loads(message.payload)
        self.messages.append((message.topic, payload))
        if "kind" in payload:
            key = (payload["device"], payload["stream"], payload["seq"])
            if self._events.setdefault(key, payload) != payload:
                self._events[*key[:2], -key[2]] = payload | {"seq": -key[2]}  # a reused number fails any check of seq
        elif "online" in payload:
            self.statuses[payload["device"]] = payload

    def events(self, **wanted: Any) -> list[dict[str, Any]]:
        """Without duplicates, in the order of seq."""
        events = sorted(self._events.copy().items())
        return [event for _, event in events if all(event.get(key) == value for key, value in wanted.items())]

    def status(self) -> dict[str, Any]:
        """The latest, where there is one device."""
        return next(iter(self.statuses.values()), {})

    def wait_for_status(self, **wanted: Any) -> dict[str, Any]:
        def matching() -> dict[str, Any]:
            status = self.status()  # once, since the next may come at any moment
            return status if all(status.get(key) == value for key, value in wanted.items()) else {}

        return wait_for(matching, f"status {wanted}")

    def wait_for_problem(self, text: str) -> None:
        wait_for(lambda: any(text in problem for problem in self.status().get("problems", ())), f"problem {text!r}")
