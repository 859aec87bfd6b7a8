import pytest
from starlette.requests import Request
from starlette.responses import Response
from starlette.testclient import TestClient

from gridmorrow.flows.servers.guarded_prefect import waiting_for_the_database


@pytest.mark.parametrize(
    ("refusals", "status", "attempts"),
    [
        pytest.param(0, 201, 1, id="free"),
        pytest.param(2, 201, 3, id="busy for a moment"),
        pytest.param(99, 503, 5, id="busy for good"),
    ],
)
def test_a_request_that_finds_the_database_busy_is_tried_again(refusals, status, attempts):
    bodies = []

    async def app(scope, receive, send):
        bodies.append(await Request(scope, receive).body())
        reply = Response(str(len(bodies)), 503 if len(bodies) <= refusals else 201)
        await reply(scope, receive, send)
        if reply.status_code == 503:
            raise OSError("database is locked")

    reply = TestClient(waiting_for_the_database(app), raise_server_exceptions=False).post(
        "/", content=b"run"
    )
    assert (reply.status_code, reply.text, bodies) == (status, str(attempts), [b"run"] * attempts)
