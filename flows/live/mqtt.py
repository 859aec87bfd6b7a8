"""One site on an MQTT broker: readings in, retained instructions out."""

import hashlib
import json
import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import Field, TypeAdapter, ValidationError

from ...conf.errors import GridmorrowError, InputError
from ...conf.operations import MqttSettings
from ...tasks.data.posted.readings import MOST_READINGS, Reading
from ...tasks.operate.live.site_operator import SiteOperator
from .credentials import PASSWORD_VARIABLE
from .guard import MOST_BODY_BYTES
from .home_assistant import discovery_messages

_logger = logging.getLogger(__name__)

_READINGS = TypeAdapter(Annotated[list[Reading], Field(max_length=MOST_READINGS)])
_LONGEST_RECONNECT_S = 30


class MqttBridge:
    """Connects in the background, and again whenever the broker has been away."""

    def __init__(
        self, operator: SiteOperator, options: MqttSettings, on_readings: Callable[[], None]
    ) -> None:
        self._operator, self._options, self._on_readings = operator, options, on_readings
        self._base = f"{options.prefix}/{operator.workspace.settings.slug}"
        self._retained: dict[str, str] = {}
        self._plan: tuple[Path | None, str] = None, ""
        self._lock = threading.Lock()
        # Under a lasting name and session, the broker keeps readings that come while we are down.
        name = f"gridmorrow-{hashlib.sha256(self._base.encode()).hexdigest()[:12]}"
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False, manual_ack=True)
        if options.username:
            client.username_pw_set(options.username, os.environ[PASSWORD_VARIABLE])
        if options.uses_tls or options.ca_file:
            client.tls_set(str(options.ca_file) if options.ca_file else None)
        client.will_set(f"{self._base}/status", "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RECONNECT_S)
        client.on_connect, client.on_message = self._connected, self._received
        client.on_connect_fail = lambda *_: self._note_fault("it does not answer")
        client.on_disconnect = lambda *_: self._note_fault("the connection was lost")
        client.enable_logger(_logger)
        client.suppress_exceptions = True  # or one bad message would end the connection's thread
        self._client = client

    def start(self) -> None:
        self._operator.listeners.append(self.publish)
        self._client.connect_async(self._options.host, self._options.port)
        self._client.loop_start()

    def stop(self) -> None:
        self._client.on_disconnect = None
        self._client.publish(f"{self._base}/status", "offline", qos=1, retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self) -> None:
        """Send the current instructions and their plan, unless the broker has them already."""
        with self._lock:
            if not self._client.is_connected() or not (current := self._operator.in_force()):
                return
            settings, messages = self._operator.workspace.settings, {}
            if prefix := self._options.discovery_prefix:
                messages = discovery_messages(settings, prefix, self._base, current.instructions())
            messages[f"{self._base}/instructions"] = json.dumps(current.to_json(settings.name))
            if current.folder != self._plan[0]:
                self._plan = current.folder, json.dumps(current.plan_json())
            messages[f"{self._base}/plan"] = self._plan[1]
            for topic in [*(self._retained.keys() - messages.keys()), *messages]:
                if (text := messages.get(topic, "")) != self._retained.get(topic):
                    self._client.publish(topic, text, qos=1, retain=True)
            self._retained = messages

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._note_fault(f"it says: {reason}")
            return
        self._operator.faults.pop("MQTT", None)
        # A bare number is dated as it arrives, so the broker must not keep one for later.
        client.subscribe([(f"{self._base}/readings", 1), (f"{self._base}/readings/+", 0)])
        client.publish(f"{self._base}/status", "online", qos=1, retain=True)
        self._retained = {}  # a broker that was restarted may have lost them

    def _note_fault(self, why: str) -> None:
        if "MQTT" not in self._operator.faults:
            where = f"{self._options.host}:{self._options.port}"
            fault = f"The broker at {where} is not connected, as {why}. It is tried again."
            self._operator.faults["MQTT"] = fault
            _logger.warning("%s", fault)

    def _received(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        """Acknowledged once stored or refused. After a disk's fault, the broker sends it again."""
        try:
            self._operator.accept(self._readings_in(message))
        except GridmorrowError as error:
            _logger.warning("%s: %s", message.topic, error)
            client.publish(f"{self._base}/errors", f"{message.topic}: {error}")
            if not isinstance(error, InputError):
                return
        client.ack(message.mid, message.qos)
        self._on_readings()

    def _readings_in(self, message: MQTTMessage) -> list[Reading]:
        if len(message.payload) > MOST_BODY_BYTES:
            raise InputError(f"A message has at most {MOST_BODY_BYTES:,} bytes.")
        key = message.topic.removeprefix(f"{self._base}/readings").lstrip("/")
        if not message.payload or (key and message.retain):  # of unknown age
            return []
        try:
            body = json.loads(message.payload)
            body = {key: body, "time": self._operator.clock.now()} if key else body
            return _READINGS.validate_python(body if isinstance(body, list) else [body])
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None
        except (ValueError, RecursionError):
            raise InputError("The message is no JSON.") from None
