"""The manual's examples run, and its reference and links are current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from odplugin.formats.rock import read_rock_file
from support import read_cube, succeeds

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_reference_is_what_the_attributes_declare():
    maker = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"](), "run python docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_array_example_prints_what_it_says(capsys):
    code = examples("python.md", "python")[0]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()


def test_the_model_example_makes_stacks(tmp_path):
    (tmp_path / "model.toml").write_text(examples("models.md", "toml")[0], encoding="utf-8")
    succeeds("model", tmp_path / "model.toml", "--out", tmp_path / "stacks")
    assert read_cube(tmp_path / "stacks" / "az030_ang20.sgy").shape == (10, 10, 101)


def test_the_rock_example_is_read(tmp_path):
    (tmp_path / "rock.toml").write_text(examples("files.md", "toml")[0], encoding="utf-8")
    assert read_rock_file(tmp_path / "rock.toml").reservoir.epsilon == 0.25


def test_the_example_attribute_installs_and_runs(tmp_path, survey):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    (source / "azimuthal_spread.py").write_text(examples("python.md", "python")[1], encoding="utf-8")
    (source / "pyproject.toml").write_text(examples("python.md", "toml")[0], encoding="utf-8")
    offline = ["--no-build-isolation", "--no-deps", "--no-index", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source], check=True)

    angle = survey.layout.angle.max()
    command = ["run", "spread", survey.table, "--out", tmp_path / "spread", "--set", f"angle={angle}"]
    subprocess.run([sys.executable, "-m", "odplugin", *command], env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    expected = np.ptp(survey.data[survey.layout.angle >= angle - 5], axis=0)
    np.testing.assert_array_equal(read_cube(tmp_path / "spread" / "spread.sgy"), expected)
