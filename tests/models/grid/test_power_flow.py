import gzip

import numpy as np
import pandapower as pp
import pytest
import scipy.io

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid import power_flow
from gridmorrow.models.grid.matpower import MatpowerCase
from gridmorrow.models.grid.network import Network, run_pandapower
from gridmorrow.models.grid.power_flow import Demand, solve_power_flow
from gridmorrow.models.grid.simulation import Simulation
from gridmorrow.models.grid.violations import branch_loading_pct
from support.networks import BUS, feeder, load, scaled_demand, solve

TIMES = np.arange("2020-01-01T00", "2020-01-01T04", dtype="datetime64[h]").astype("datetime64[us]")


def test_two_buses_match_the_solution_by_hand():
    # On a lossless line without reactive load, V = cos(angle) and sin(2 angle) = 2 P X.
    bus = BUS[:2].copy()
    bus[:, 2:8] = [[0, 0, 0, 0, 1, 1], [1, 0, 0, 0, 1, 1]]
    line = np.array([[10, 20, 0, 0.25, 0, 0, 0, 0, 0, 0, 1]])
    flow = solve(MatpowerCase(1.0, bus, line).to_network("line"), [1])
    assert flow.angle_deg[0] == pytest.approx([0, -15])
    assert flow.voltage_pu[0] == pytest.approx([1, np.cos(np.radians(15))])


@pytest.mark.parametrize("name", ["case118", "create_cigre_network_mv"])
def test_lightsim_agrees_with_pandapower_on_taps_switches_and_phase_shifts(name):
    network = load(name)
    flow = solve(network, [0.6, 1.0])
    assert flow.solver == "lightsim2grid"
    expected = network.net.res_bus.loc[network.net.load.bus]
    assert flow.voltage_pu[1] == pytest.approx(expected.vm_pu, abs=1e-8)
    reference_deg = expected.va_degree.iloc[network.reference]
    assert flow.angle_deg[1] == pytest.approx(expected.va_degree - reference_deg, abs=1e-6)
    loading_pct = [*network.net.res_line.loading_percent, *network.net.res_trafo.loading_percent]
    assert branch_loading_pct(flow)[1][1] == pytest.approx(loading_pct, abs=1e-4)


def test_the_eight_bus_case_gives_its_published_year(real_data):
    path = real_data / "networks/node8/Node8_randPF_solar.mat.gz"
    with gzip.open(path) as file:
        year = scipy.io.loadmat(file)
    load_kw, load_kvar = (1000 * year[name] * (np.arange(8) > 0) for name in ("P_vec", "Q_vec"))
    flow = solve_power_flow(load(path), Demand(load_kw, load_kvar, np.ones(8760)))
    assert np.abs(flow.voltage_pu - year["v_vec"]).max() < 1e-6
    assert np.abs(flow.angle_deg - year["theta_vec"]).max() < 1e-5


def test_hours_without_a_solution_are_named_and_leave_the_others_alone():
    demand = scaled_demand(feeder(), [0.5, 500, np.nan, 0.5])
    simulation = Simulation.solve(feeder(), TIMES, demand, SamplingSettings(checked_hours=2))
    assert simulation.diverged_hours() == ["2020-01-01T01:00:00Z"]
    assert "2020-01-01T01:00:00Z" in simulation.warnings()[0]
    assert simulation.metrics()["hours_without_data"] == 1
    voltages = simulation.bus_table().filter(bus=40)["voltage_pu"].to_list()
    assert voltages == [pytest.approx(voltages[3]), None, None, pytest.approx(voltages[0])]


@pytest.mark.parametrize("fault", [1e-5, np.nan], ids=["slightly-off", "no-solution"])
def test_pandapower_takes_over_when_the_check_fails(monkeypatch, fault):
    right, fast = solve(feeder(), [0.3, 0.6, 0.9]), power_flow.solve_series
    monkeypatch.setattr(power_flow, "solve_series", lambda *given: fast(*given) + fault)
    flow = solve(feeder(), [0.3, 0.6, 0.9])
    assert (right.solver, flow.solver) == ("lightsim2grid", "pandapower")
    assert flow.voltage_pu == pytest.approx(right.voltage_pu, abs=1e-8)


def test_violations_name_the_element_its_hours_and_its_worst_value():
    demand = scaled_demand(feeder(), [0.5, 2, 4, 0.5])
    simulation = Simulation.solve(feeder(), TIMES, demand, SamplingSettings(min_voltage_pu=0.99))
    found = {(row["kind"], row["element"]): row for row in simulation.violations.to_dicts()}
    assert set(found) == {
        ("overload", "line 10-20"),
        ("overload", "transformer 30-40"),
        ("undervoltage", "bus 30"),
    }
    line = found["overload", "line 10-20"]
    assert (line["hours"], line["worst_time_utc"].hour) == (2, 2)
    assert line["worst"] == pytest.approx(100 * abs(2.4 + 0.6j), rel=0.03)


def test_a_branch_without_a_rating_has_no_loading():
    assert branch_loading_pct(solve(feeder(), [1]))[0] == ["line 10-20", "transformer 30-40"]


def test_buses_cut_off_from_the_slack_are_left_out_with_a_note():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 2, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2, 2], [1.0, 0.5, 0.25], scaling=[1, 1, 2])
    network = Network.from_pandapower("net", net)
    assert (network.buses, network.nominal_kw.tolist()) == ([0, 2], [0, 1000])
    assert "[1]" in network.notes[0]
    assert run_pandapower(net)
    assert solve(network, [1]).voltage_pu[0, 1] == pytest.approx(net.res_bus.vm_pu[2])
