import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.loading import load_settings, preset_names
from gridmorrow.conf.settings import Settings

CLEAN = """\
name: depot # Süd
issue_hour: 7
data:
  sources:
    meter: {files: [a.csv]}
  load: {source: meter, series: "NO", scale: {from_kw: 1000000, to_kw: 5}}
"""


@pytest.fixture
def load(tmp_path):
    def load_text(content):
        path = tmp_path / "site.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path)

    return load_text


SAME = {
    "utf-16": CLEAN.encode("utf-16"),
    "marked utf-8": CLEAN.encode("utf-8-sig"),
    "cp1252 with Windows line ends": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "pasted": "```yaml\n" + CLEAN.replace("  ", "\xa0\xa0") + "```\n",
    "what YAML 1.1 would misread": CLEAN.replace('"NO"', "NO").replace(": 7", ": 07"),
    "exponent": CLEAN.replace("1000000", "1e6"),
    "one file without a list": CLEAN.replace("[a.csv]", "a.csv"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_loads_like_the_clean_file(load, content):
    assert load(content) == load(CLEAN)


FAULTS = {
    "typo": (("issue_hour", "isue_hour"), r"line 2: isue_hour is not a .* mean issue_hour\?"),
    "typo in a source": (
        ("]}", "], timzone: UTC}"),
        r"line 5: data.sources.meter.timzone .* timezone\?",
    ),
    "range": ((": 7", ": 24"), "line 2: issue_hour: should be less than or equal to 23, but is 24"),
    "empty value": ((": 7", ":"), "line 2: issue_hour: .* but is empty"),
    "missing key": ((", to_kw: 5", ""), "line 6: data.load.scale needs to_kw"),
    "duplicate": (("issue_hour: 7", "name: b"), "line 2: name is already set on line 1"),
    "unknown source": (("source: meter", "source: metre"), r"'metre'.*Did you mean meter\?"),
    "unknown provider": (
        ("files: [a.csv]", "provider: ercot"),
        "line 5: .*provider should be nyiso",
    ),
    "unset variable": (("a.csv", '"${NOT_SET}/a"'), "line 5: .*NOT_SET is not set"),
    "tab": (("  load", "\tload"), "line 6: this is not valid YAML"),
    "empty": ((CLEAN, ""), "holds no settings"),
    "endless anchor": ((CLEAN, "a: &a [*a]"), "anchor contains itself"),
    "Python tag": ((": 7", ": !!python/name:os.getcwd"), "line 2: this is not valid YAML"),
}


@pytest.mark.parametrize(("change", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_with_its_line(load, change, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(*change))


def test_all_faults_are_reported_at_once_but_never_a_pasted_key(load):
    source = "provider: pjm, key_variable: 0a1b2c-secret"
    with pytest.raises(InputError) as caught:
        load(CLEAN.replace(": 7", ": x").replace("files: [a.csv]", source))
    assert len(str(caught.value).splitlines()) == 2
    assert "secret" not in str(caught.value)


def test_paths_are_anchored_at_the_settings_file_and_survive_a_round_trip(
    load, tmp_path, monkeypatch
):
    monkeypatch.setenv("METERS", "/srv/[new]")
    monkeypatch.setenv("HOME", "/home/me")
    settings = load(CLEAN.replace("a.csv", 'a*.csv, "${METERS}/b", ~/c'))
    assert settings.data.sources["meter"].files == (
        f"{tmp_path}/a*.csv",
        "/srv/[[]new]/b",
        "/home/me/c",
    )
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


def test_presets_load_by_name(monkeypatch):
    monkeypatch.setenv("GRIDMORROW_DATA", "/srv/data")
    assert "live" in [load_settings(name).name for name in preset_names()]
    with pytest.raises(InputError, match=r"Did you mean new_york\?"):
        load_settings("newyork")
