import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.models.grid.matpower import MatpowerCase
from support.networks import BASE_MVA, BRANCH, BUS, GEN, nominal_voltage


@pytest.mark.parametrize("without_x", [None, *range(len(BRANCH))])
def test_voltages_satisfy_matpowers_own_branch_model(without_x):
    branch = BRANCH.copy()
    if without_x is not None:
        branch[without_x, 2:4] = 0.01, 0
    unused = [*branch[0, :2], *[0] * 9]
    case = MatpowerCase(BASE_MVA, BUS, np.vstack([branch, unused]), GEN)
    admittance = np.diag(1j * BUS[:, 5] / BASE_MVA)
    for start, (_, _, r, x, b, _, _, _, ratio, shift_deg, _) in enumerate(branch):
        series, tap = 1 / (r + 1j * x), (ratio or 1) * np.exp(1j * np.radians(shift_deg))
        admittance[start : start + 2, start : start + 2] += [
            [(series + 0.5j * b) / abs(tap) ** 2, -series / tap.conjugate()],
            [-series / tap, series + 0.5j * b],
        ]
    voltage = nominal_voltage(case.to_network("feeder"))
    drawn_mva = -voltage * (admittance @ voltage).conjugate() * BASE_MVA
    assert drawn_mva[1:] == pytest.approx(
        BUS[1:, 2] + 1j * BUS[1:, 3], abs=1e-8 if without_x is None else 1e-5
    )


def test_all_faults_are_reported_at_once():
    bus, branch = BUS.copy(), BRANCH.copy()
    bus[0, 1], bus[3, 0], branch[0, 2:4] = 1, 30, 0
    with pytest.raises(InputError) as error:
        MatpowerCase(BASE_MVA, bus, branch, GEN).to_network("feeder")
    for fault in ("bus row 4: the bus number", "branch row 3: no such", "row 1: r and x", "type 3"):
        assert fault in str(error.value)


def test_loads_in_kw_are_refused_with_the_likely_cause():
    bus = BUS.copy()
    bus[:, 2:4] *= 1000
    with pytest.raises(InputError, match="loads are in MW"):
        MatpowerCase(BASE_MVA, bus, BRANCH, GEN).to_network("feeder")
