"""The API's token and the broker's password."""

import os
import secrets
import tempfile
from pathlib import Path

from ...conf.errors import InputError
from ...conf.operations import MqttSettings
from ...tasks.runtime.files import explaining_write_errors

TOKEN_VARIABLE = "GRIDMORROW_API_TOKEN"
PASSWORD_VARIABLE = "GRIDMORROW_MQTT_PASSWORD"


def server_dir(home: Path) -> Path:
    return home / "data" / ".link"


def token_path(home: Path) -> Path:
    return server_dir(home) / "token"


def find_token(home: Path) -> str:
    """That of the environment; else the home's own, which is made at the first call."""
    if token := os.environ.get(TOKEN_VARIABLE, "").strip():
        return token
    with explaining_write_errors(path := token_path(home)):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
                draft.write(secrets.token_urlsafe(32) + "\n")
            Path(draft.name).replace(path)
        path.chmod(0o600)  # a restored backup may have lost its mode
        token = path.read_text().strip()
    if not token:
        raise InputError(f"{path} is empty. Delete it to have a new token made.")
    return token


def check_mqtt(options: MqttSettings) -> None:
    if options.username and PASSWORD_VARIABLE not in os.environ:
        raise InputError(f"operations.mqtt.username needs its password in {PASSWORD_VARIABLE}.")
    if options.ca_file and not options.ca_file.is_file():
        raise InputError(f"operations.mqtt.ca_file: there is no file {options.ca_file}.")
