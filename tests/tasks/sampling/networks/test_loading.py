import gzip
import json
import pickle
import sys

import pandapower as pp
import pandapower.networks
import pytest
import scipy.io

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.loading import load_settings
from support.networks import (
    BASE_MVA,
    BRANCH,
    BUS,
    GEN,
    HEADERS,
    feeder,
    load,
    nominal_voltage,
    rows,
    script,
    write_script,
)

FIRST_BRANCH = "10\t20\t0.01\t0.04"


def assert_is_feeder(network):
    assert network.buses == [10, 20, 30, 40]
    assert nominal_voltage(network) == pytest.approx(nominal_voltage(feeder()), abs=1e-9)


def write_tables(folder, change=lambda text: text):
    for name, table in (("bus", BUS), ("branch", BRANCH)):
        text = change(f"{HEADERS[name]}\n{rows(table, ',', chr(10))}")
        (folder / f"feeder_{name}.csv").write_text(text)
    return folder / "feeder_bus.csv"


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(script().replace("\t", ", ").replace(";\n", "\r\n"), id="commas-and-crlf"),
        pytest.param(
            script().replace(FIRST_BRANCH, "% 1 2 3;\n10 20 ... more\n 1e-2 .04")
            + "%{\nmpc.baseMVA = 100;\n%}\nmpc.gencost = ones(3, 1) * [2 0];",
            id="comments-and-continuations",
        ),
    ],
)
def test_a_script_in_any_style(tmp_path, text):
    assert_is_feeder(load(write_script(tmp_path, text)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (script() + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", "line 21: code changes"),
        (script().replace("];\n%% gen", "] / 1000;\n%% gen"), "line 5: .* an expression"),
        (script().replace(FIRST_BRANCH, "10 20 0.01 x"), "line 17: correct this row"),
        (script().replace("20\t30\t0.02\t", "20\t30\t"), "line 18: .* 10 values"),
        (script()[:-30], "line 16: the value is cut short"),
        ("", "sets no mpc.baseMVA"),
    ],
    ids=["unit-conversion", "scaled-table", "word", "short-row", "cut-short", "empty"],
)
def test_a_script_that_cannot_be_read_rightly_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(write_script(tmp_path, text))


def test_comments_may_be_in_any_code_page(tmp_path):
    (tmp_path / "feeder.m").write_bytes(("% 配电网的数据\n" + script()).encode("gbk"))
    assert_is_feeder(load(tmp_path / "feeder.m"))


def test_a_gzipped_mat_file_with_tables_that_are_not_modelled(tmp_path):
    case = {"baseMVA": BASE_MVA, "bus": BUS, "branch": BRANCH, "gen": GEN, "dcline": GEN}
    scipy.io.savemat(tmp_path / "case.mat", {"my_case": case, "other": 1})
    content = (tmp_path / "case.mat").read_bytes()
    (tmp_path / "case.mat.gz").write_bytes(gzip.compress(content))
    network = load(tmp_path / "case.mat.gz")
    assert_is_feeder(network)
    assert network.notes == ("case.mat.gz: dcline not modelled.",)
    (tmp_path / "case.mat").write_bytes(content[:300])
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path / "case.mat")


def test_tables_by_file_or_folder_and_from_a_german_spreadsheet(tmp_path):
    path = write_tables(tmp_path, lambda text: text.replace(",", ";").replace(".", ",").upper())
    assert_is_feeder(load(path, base_mva=BASE_MVA))
    assert "per unit of 1 MVA" in load(tmp_path).notes[0]


def test_faulty_tables_name_the_column_or_the_missing_file(tmp_path):
    path = write_tables(tmp_path, lambda text: text.replace("Pd", "load_kw"))
    with pytest.raises(InputError, match=r"feeder_bus\.csv.*pd"):
        load(path)
    (tmp_path / "feeder_branch.csv").unlink()
    with pytest.raises(InputError, match="pair of tables"):
        load(path)


@pytest.fixture(scope="module")
def cigre_json():
    return pp.to_json(pandapower.networks.create_cigre_network_mv(with_der="pv_wind"))


def test_json_gives_what_pandapowers_own_loader_gives(tmp_path, cigre_json):
    (tmp_path / "net.json").write_text(cigre_json)
    net = pp.from_json_string(cigre_json)
    pp.runpp(net, numba=False)
    voltage_pu = abs(nominal_voltage(load(tmp_path / "net.json")))
    assert voltage_pu == pytest.approx(net.res_bus.vm_pu, abs=1e-7)


def test_json_imports_none_of_the_modules_that_it_names(tmp_path, cigre_json, monkeypatch):
    (tmp_path / "site_plugin.py").write_text("class Controller: pass")
    monkeypatch.syspath_prepend(tmp_path)
    stored = json.loads(cigre_json)
    plugin = {"_module": "site_plugin", "_class": "Controller", "_object": "{}"}
    table = {"columns": ["object"], "index": [0], "data": [[plugin]]}
    stored["_object"]["controller"]["_object"] = json.dumps(table)
    stored["_object"]["name"] = plugin
    (tmp_path / "net.json").write_text(json.dumps(stored))
    assert load(tmp_path / "net.json").notes == ("net.json: controller not modelled.",)
    assert "site_plugin" not in sys.modules


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"bus": []}), "looks like a pickle"),
        (b'{"bus": ', "not valid JSON"),
        (b"{}", "no bus table"),
        (b'{"bus": {"data": 1}}', "Check its tables"),
    ],
    ids=["pickle", "cut-short", "other-json", "wrong-table"],
)
def test_other_files_are_refused_plainly(tmp_path, content, message):
    (tmp_path / "net").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "net")


def test_an_unknown_name_gets_a_hint():
    with pytest.raises(InputError, match="case14"):
        load("case_14")


def test_a_file_in_the_settings_lies_beside_them(tmp_path):
    (tmp_path / "site.yaml").write_text("sampling: {network: feeder.m, budget: 1/3}")
    settings = load_settings(tmp_path / "site.yaml").sampling
    assert (settings.network, settings.budget) == (str(tmp_path / "feeder.m"), 1 / 3)


def test_the_real_feeders(real_data):
    ieee = load(real_data / "networks/ieee123_matpower/grid_IEEE123.m")
    assert (len(ieee.buses), ieee.buses[ieee.reference]) == (114, 114)
    assert (ieee.nominal_kw.sum(), ieee.nominal_kvar.sum()) == pytest.approx((3490, 1920))
    tables, mat = (
        load(real_data / "networks/node8" / name)
        for name in ("node8_bus.csv", "Node8_randPF_solar.mat.gz")
    )
    assert nominal_voltage(tables) == pytest.approx(nominal_voltage(mat))
