import httpx
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.flows.deployments import site_deployments
from gridmorrow.tasks.runtime.workspace import Workspace, open_sites


def schedules_of(workspace):
    return {
        deployment.flow_name: (entry.schedule.cron, entry.schedule.timezone)
        for deployment in site_deployments(workspace, None)
        for entry in deployment.schedules
    }


def test_a_live_site_fetches_before_its_issue_hour_and_plans_after_it(tmp_path):
    workspace = Workspace.open("live", tmp_path).with_settings({"issue_hour": 0})
    assert schedules_of(workspace) == {
        "ingest": ("45 23 * * *", "America/New_York"),
        "nightly": ("5 0 * * *", "America/New_York"),
        "train": ("30 3 * * sun", "America/New_York"),
    }


def test_a_schedule_that_is_no_cron_is_named(tmp_path):
    changes = {"operations": {"train_cron": "weekly"}}
    with pytest.raises(InputError, match=r"operations\.train_cron: 'weekly'"):
        schedules_of(Workspace.open(home=tmp_path).with_settings(changes))


def test_two_sites_of_one_name_are_refused(tmp_path):
    paths = [tmp_path / "north.yaml", tmp_path / "south.yaml"]
    for path in paths:
        path.write_text("name: depot")
    with pytest.raises(InputError, match="both name their site 'depot'"):
        open_sites(paths, tmp_path)


def test_the_prefect_server_answers_its_own_pages_and_no_other(prefect_server):
    own = prefect_server.removesuffix("/api")

    def ask(**headers):
        return httpx.post(f"{prefect_server}/flows/filter", headers=headers, trust_env=False)

    assert ask(origin=own).headers["access-control-allow-origin"] == own
    assert ask().status_code == 200
    strangers = [
        {"origin": "http://pages.invalid"},
        {"origin": "null"},
        {"host": "pages.invalid:80"},
    ]
    assert [ask(**headers).status_code for headers in strangers] == [403] * 3
