"""Against Mosquitto on loopback."""

import json
import queue
import shutil
import subprocess
import time
from contextlib import contextmanager

import jinja2
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.operations import MqttSettings
from gridmorrow.conf.settings import Settings
from gridmorrow.flows.live.credentials import check_mqtt
from gridmorrow.flows.live.home_assistant import discovery_messages
from gridmorrow.flows.live.mqtt import MqttBridge
from gridmorrow.flows.servers.processes import free_port, is_port_free
from gridmorrow.tasks.data.posted.store import PostedStore
from support.live import HOUR, START, operator_of, powers

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
BASE = "gridmorrow/site"


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextmanager
def broker(folder, port, *lines):
    if MOSQUITTO is None:
        pytest.skip("there is no mosquitto")
    lines = [f"listener {port} 127.0.0.1", "user root", *(lines or ["allow_anonymous true"])]
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
    command = [MOSQUITTO, "-c", folder / "mosquitto.conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: not is_port_free(port))
            yield
        finally:
            process.terminate()


@contextmanager
def bridge_of(operator, port, **options):
    bridge = MqttBridge(
        operator, MqttSettings(host="127.0.0.1", port=port, **options), operator.catch_up
    )
    bridge.start()
    try:
        yield bridge
    finally:
        bridge.stop()


class Plant:
    def __init__(self, port):
        self.messages, self.client = {}, Client(CallbackAPIVersion.VERSION2)
        subscribed = queue.Queue()
        self.client.on_message = lambda _, __, m: self.messages.update({m.topic: m})
        self.client.on_subscribe = lambda *_: subscribed.put(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#")
        self.client.loop_start()
        subscribed.get(timeout=60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def text(self, topic):
        message = self.messages.get(f"{BASE}/{topic}")
        return message.payload.decode() if message else ""

    def send(self, topic, body):
        self.client.publish(f"{BASE}/{topic}", json.dumps(body), qos=1).wait_for_publish(60)


def test_readings_come_in_and_retained_instructions_go_out_across_outages(shop, tmp_path):
    operator, port = operator_of(shop), free_port()
    store = PostedStore(operator.workspace.data_dir)
    with bridge_of(operator, port) as bridge:
        until(lambda: "does not answer" in operator.faults.get("MQTT", ""))
        with broker(tmp_path, port), Plant(port) as plant:
            until(lambda: bridge.publish() or plant.text("instructions"))
            assert (plant.text("status"), operator.faults) == ("online", {})
            plant.send("readings", [powers(START), {"time": (START + HOUR).isoformat()}])
            issued = f'"issued_at_utc": "{(START + HOUR).isoformat()}"'
            until(lambda: issued in plant.text("instructions"))
            plan = json.loads(until(lambda: issued in plant.text("plan") and plant.text("plan")))
            assert len(plan["hours"]) >= 36
            plant.send("readings/battery_kwh", 1.5)
            until(lambda: operator.in_force().plan.start.battery_kwh == {"battery": 1.5})
            plant.send("readings", {"time": START.isoformat(), "load_w": 3})
            assert "load_w" in until(lambda: plant.text("errors"))
        until(lambda: "MQTT" in operator.faults)

        with broker(tmp_path, port), Plant(port) as plant:  # which has lost all that it retained
            until(lambda: bridge.publish() or plant.text("instructions"))
            bridge.stop()
            until(lambda: plant.text("status") == "offline")
            with Plant(port) as latecomer:
                until(lambda: latecomer.text("instructions"))
                assert latecomer.messages[f"{BASE}/instructions"].retain
                until(
                    lambda: (
                        "homeassistant/sensor/gridmorrow_site/keep_kwh/config" in latecomer.messages
                    )
                )
            plant.send("readings", powers(START + HOUR))
            with bridge_of(operator, port):
                until(lambda: len(store.quarters("load_kw")) == 2)


def test_a_refused_password_is_said_and_the_right_one_connects(shop, tmp_path, monkeypatch):
    operator, port, users = operator_of(shop), free_port(), tmp_path / "users"
    with pytest.raises(InputError, match="GRIDMORROW_MQTT_PASSWORD"):
        check_mqtt(MqttSettings(host="127.0.0.1", username="plant"))
    if MOSQUITTO:
        subprocess.run(["mosquitto_passwd", "-b", "-c", users, "plant", "right"], check=True)
    with broker(tmp_path, port, f"password_file {users}"):
        monkeypatch.setenv("GRIDMORROW_MQTT_PASSWORD", "wrong")
        with bridge_of(operator, port, username="plant"):
            assert "Not authorized" in until(lambda: operator.faults.get("MQTT"))
        monkeypatch.setenv("GRIDMORROW_MQTT_PASSWORD", "right")
        with bridge_of(operator, port, username="plant"):
            until(lambda: "MQTT" not in operator.faults)


def test_home_assistant_s_templates_find_each_value_whatever_the_names():
    orders = {"keep_kwh": 12.5, 'a"] }}/#.should_run': True, "a b.reach_kwh": 1, "a_b.reach_kwh": 2}
    messages = discovery_messages(Settings(), "homeassistant", BASE, orders)
    state = {"instructions": orders, "valid_until_utc": "2016-09-20T00:00:00+00:00"}
    templates = (json.loads(text)["value_template"] for text in messages.values())
    shown = [jinja2.Template(each).render(value_json=state) for each in templates]
    assert shown == [state["valid_until_utc"], "12.5", "ON", "1", "2"]
    assert all(topic.count("/") == 4 and "#" not in topic for topic in messages)
