import numpy as np
import pytest

from azifrac import InputError, Rock, fractured_stiffness, hudson_weaknesses, rotate_stiffness
from azifrac.rocks.stiffness import as_tensor

SHALE = Rock(3600, 2200, 2450, 0.25, 0.12, 0.25)


def hti_parameters(stiffness):
    """Rüger's ε(v), δ(v) and γ of a rock whose symmetry axis is x1."""
    c11, c33, c44, c55 = (stiffness[..., i, i] for i in (0, 2, 3, 4))
    c13 = stiffness[..., 0, 2]
    epsilon = (c11 - c33) / (2 * c33)
    delta = ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))
    return epsilon, delta, (c44 - c55) / (2 * c55)


@pytest.mark.parametrize(
    ("normal", "vp", "parameters"),
    [(0.09091, 4152, (-0.0349, -0.1157, 0.125)), (0.5, 3929, (-0.2143, -0.2143, 0.125))],
)
def test_tables_1_and_2_of_downton_and_roure(normal, vp, parameters):
    stiffness = fractured_stiffness(Rock(4200, 2100, 2550), normal, 0.2)
    assert np.sqrt(stiffness[[2, 3], [2, 3]] / 2550) == pytest.approx([vp, 2100], abs=0.5)
    assert hti_parameters(stiffness) == pytest.approx(parameters, abs=5e-5)


def test_dry_cracks_match_rockphypy():
    """Hudson's first-order stiffness from rockphypy 0.0.2, for K = 17 GPa, μ = 14 GPa and e = 0.05."""
    rock = Rock(np.sqrt((17e9 + 4 / 3 * 14e9) / 2400), np.sqrt(14e9 / 2400), 2400)
    c = fractured_stiffness(rock, *hudson_weaknesses(rock, 0.05, "dry"))
    found = [c[0, 0], c[0, 1], c[1, 1], c[1, 2], c[3, 3], c[4, 4], c[5, 5]]
    expected = [25694806674.8067, 5523182743.1827, 35205917785.9178, 7205917785.9178, 14e9, *[12314486638.5373] * 2]
    assert found == pytest.approx(expected, rel=1e-12)


def test_a_fluid_stiffens_only_the_normal_weakness():
    rock = Rock(2700, 1100, 2250)
    tangential = 0.15991773778920312
    assert hudson_weaknesses(rock, 0.08, 2.25e9, 0.01) == pytest.approx((0.023678331434550278, tangential))
    assert hudson_weaknesses(rock, 0.08, "wet") == pytest.approx((0, tangential))
    assert hudson_weaknesses(rock, 0.08, 0.0) == hudson_weaknesses(rock, 0.08, "dry")


def test_stiffness_gives_thomsens_parameters_back():
    c = SHALE.stiffness()
    epsilon, delta, _ = hti_parameters(c)
    assert (epsilon, delta, (c[5, 5] / c[3, 3] - 1) / 2) == pytest.approx((0.25, 0.12, 0.25))


def test_the_bond_matrix_rotates_the_tensor():
    stiffness = fractured_stiffness(SHALE, 0.3, 0.1, horizontal=0.2)
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    expected = np.einsum("ia,jb,kc,ld,abcd->ijkl", turn, turn, turn, turn, as_tensor(stiffness))
    np.testing.assert_allclose(as_tensor(rotate_stiffness(stiffness, 25)), expected, atol=1e-3)


def test_a_horizontal_wave_is_fastest_along_the_strike():
    azimuths = np.radians(np.arange(180))
    n = np.column_stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths])
    christoffel = np.einsum("ijkl,nj,nl->nik", as_tensor(fractured_stiffness(SHALE, 0.3, 0.1, 35)), n, n)
    assert np.linalg.eigvalsh(christoffel)[:, -1].argmax() == 35


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rock(2000, 3000, 2400), "swapped"),
        (lambda: Rock(np.nan, 2000, 2400), "vp is nan"),
        (lambda: Rock(3600, 2200, 0), "density is 0"),
        (lambda: Rock(3600, 2200, 2450, delta=12), "not per cent"),
        (lambda: Rock(3600, 2200, 2450, delta=-0.4), "no stable rock"),
        (lambda: hudson_weaknesses(SHALE, -0.1), "negative"),
        (lambda: hudson_weaknesses(SHALE, 0.1, "oil"), "wet, dry"),
        (lambda: fractured_stiffness(SHALE, *hudson_weaknesses(SHALE, 0.3)), "Lower the crack density"),
    ],
)
def test_impossible_rocks_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
