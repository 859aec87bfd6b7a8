"""Starting the live process, which can be stopped in the middle of any work."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path

from pydantic import BaseModel

from ...conf.errors import InputError
from ...tasks.runtime.workspace import Workspace
from ..servers.processes import Server, free_port, is_port_free, running
from .credentials import check_mqtt, find_token, server_dir

_logger = logging.getLogger(__name__)
_IMPATIENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "PREFECT_CLIENT_MAX_RETRIES": "1",
}
"""While a server is down, its clients' retries would keep the next re-plan waiting."""


class LiveOptions(BaseModel):
    home: Path
    configs: list[Path | None]
    host: str
    port: int
    requests_per_minute: int
    simulated_start: datetime | None

    @classmethod
    def of(
        cls, sites: Mapping[Path | None, Workspace], simulated_start: datetime | None = None
    ) -> "LiveOptions":
        """The first site's settings give the address. Raises whatever would stop the process."""
        first = next(iter(sites.values()))
        operations, port = first.settings.operations, first.settings.operations.api_port
        for site in sites.values():
            if site.settings.operations.mqtt:
                check_mqtt(site.settings.operations.mqtt)
        is_taken = port in (operations.prefect_port, operations.mlflow_port)
        if is_taken or not is_port_free(port, operations.api_host):
            if operations.model_fields_set & {"api_port", "api_host"}:
                raise InputError(
                    f"Port {port} of {operations.api_host}, meant for the API, is busy or not this "
                    "machine's. Choose another with --api-port, or check operations.api_host."
                )
            _logger.warning("Port %d is busy, so the API takes another. Set --api-port.", port)
            port = free_port()
        return cls(
            home=first.home,
            configs=list(sites),
            host=operations.api_host,
            port=port,
            requests_per_minute=operations.api_requests_per_minute,
            simulated_start=simulated_start,
        )

    @property
    def url(self) -> str:
        """As this machine reaches it."""
        address = ip_address(self.host)
        host = {4: "127.0.0.1", 6: "::1"}[address.version] if address.is_unspecified else self.host
        return f"http://{f'[{host}]' if address.version == 6 else host}:{self.port}"


@contextmanager
def running_live(options: LiveOptions) -> Iterator[Server]:
    """It needs a Prefect server in `PREFECT_API_URL`. Wait for it with `wait_for_api`."""
    find_token(options.home)
    command = [f"{__package__}.process", options.model_dump_json()]
    log_path = server_dir(options.home) / "server.log"
    with running("API", command, _IMPATIENT, log_path, Path.cwd()) as server:
        yield server


def wait_for_api(server: Server, options: LiveOptions) -> None:
    authorisation = {"Authorization": f"Bearer {find_token(options.home)}"}
    server.wait_until_healthy(f"{options.url}/v1/health", authorisation)
