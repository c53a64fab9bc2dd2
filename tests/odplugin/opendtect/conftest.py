"""Fixtures for the tests of set-up."""

import pytest

from odplugin.opendtect.setup import install
from support import CUBES, SMALL, cbvs_header, hide_opendtect, write_od_survey, write_table


@pytest.fixture
def no_opendtect(monkeypatch, tmp_path):
    hide_opendtect(monkeypatch, tmp_path / "home")
    monkeypatch.setattr(install, "warm_kernels", lambda *_: None)  # the doctor's tests leave this in


@pytest.fixture
def site(tmp_path):
    return write_od_survey(tmp_path / "survey", dict.fromkeys(CUBES, cbvs_header()))


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "cubes.csv", CUBES, SMALL, "cube")
