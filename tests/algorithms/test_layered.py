"""The response of many beds, against outside numbers and closed forms."""

import json
from pathlib import Path

import numpy as np

from azifrac import Rock, exact_reflectivity, fractured_stiffness
from azifrac.reflectivity.layered import Bed, layered_reflectivity


def slowness(angle, azimuth, speed):
    return np.sin(np.radians(angle)) / speed * np.array([[np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]])


def test_the_values_of_a_separate_implementation():
    reference = json.loads((Path(__file__).parents[1] / "data" / "fullwave.json").read_text(encoding="utf-8"))
    beds = [
        Bed(fractured_stiffness(Rock(vp, vs, density), *cracks), density, thickness)
        for vp, vs, density, thickness, *cracks in reference["layers"]
    ]
    assert len(reference["cases"]) == 12
    for case in reference["cases"]:
        found = layered_reflectivity(beds, slowness(case["angle"], case["azimuth"], 4000), np.array(reference["hz"]))
        np.testing.assert_allclose(found[0, 0], np.array(case["real"]) + 1j * np.array(case["imag"]), rtol=0, atol=1e-9)


def test_one_interface_is_the_exact_coefficient():
    cap, cracked = Rock(4000, 2200, 2500).stiffness(), fractured_stiffness(Rock(3500, 2100, 2400), 0.25, 0.14, 35)
    found = layered_reflectivity([Bed(cap, 2500, 0), Bed(cracked, 2400, 0)], slowness(33, 70, 4000), np.array([25.0]))
    np.testing.assert_allclose(found.item(), exact_reflectivity(cap, 2500, cracked, 2400, 33, 70), atol=1e-12)


def test_one_bed_rings_as_the_closed_form_at_normal_incidence():
    outer, inner, hz = Rock(4000, 2200, 2500), Rock(2500, 1200, 2100), np.linspace(0, 80, 9)
    beds = [Bed(rock.stiffness(), rock.density, 30) for rock in (outer, inner, outer)]
    top, delay = (2500 * 2100 - 1e7) / (2500 * 2100 + 1e7), np.exp(-2j * np.pi * hz * 60 / 2500)
    expected = top * (1 - delay) / (1 - top**2 * delay)
    np.testing.assert_allclose(layered_reflectivity(beds, np.zeros((1, 2)), hz)[0, 0], expected, atol=1e-12)
