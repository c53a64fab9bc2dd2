"""Wires azifrac into a survey, and takes it out again.

A layout is one stacks table. It gets a folder of scripts and, for each attribute, an attribute set, a
batch job and an entry for the cube that the job stores. Each is marked as ours.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from azifrac import InputError
from odplugin.engine.setting_files import Surroundings
from odplugin.formats.stacks import StacksTable
from odplugin.opendtect.setup import paths, sets
from odplugin.opendtect.setup.scripts import Inputs, check_script_folder, plan_scripts, read_config, warm_kernels
from odplugin.opendtect.survey.binding import read_named_horizon
from odplugin.opendtect.survey.catalogue import Catalogue, Entry
from odplugin.opendtect.survey.changes import OWN_FOLDER, Changes, survey_lock
from odplugin.opendtect.survey.description import CUBE_KIND, Survey
from odplugin.opendtect.survey.inputs import footprint_of, match_inputs
from odplugin.opendtect.survey.installation import find_installation
from odplugin.reporting import Reporter
from odplugin.wording import listed, quoted

_LAYOUT, _TABLE = "azifrac layout", "azifrac table"


@dataclass
class Installed:
    """What an installation made, to tell the user."""

    layout: str
    scripts: Path
    sets: list[str] = field(default_factory=list)
    jobs: list[Path] = field(default_factory=list)
    backups: list[Path] = field(default_factory=list)


def install_in_survey(
    table: StacksTable,
    survey: Survey,
    attributes: Sequence[str],
    settings: Mapping[str, str],
    reporter: Reporter,
    folder: Path | None = None,
    name: str | None = None,
) -> Installed:
    """Check everything, and only then write. The same layout again is updated in place."""
    inputs, home = match_inputs(table, survey), survey.folder.resolve()
    layout = _layout_name(table, Catalogue.read(survey.folder / "Attribs" / ".omf"), name)
    folder = folder or paths.script_folder(home, layout)
    paths.require_host_path(folder)
    interpreter, installation = paths.host_interpreter(), find_installation()
    sampling = next((found.cube.sampling for found in inputs if found.cube.sampling), None)
    if sampling is None and "sample_step" not in settings:
        reporter.note(
            f"The cubes' sampling cannot be read, so the survey's step of {survey.sample_step:g} is taken. "
            "If theirs differs, install again with --sample-step."
        )
    footprint = footprint_of(inputs, survey)
    around = Surroundings(
        stacks=table.path, survey=lambda: footprint, named_horizon=lambda name: read_named_horizon(home, name)
    )
    recorded: dict[str, object] = {"survey": str(home), "name": layout, "sample_step": sampling and sampling.step}
    recorded |= {"steps": footprint.steps} | (installation.as_recorded() if installation else {})
    known = Inputs(around, sampling.step if sampling else survey.sample_step, survey.depth, recorded)
    scripts = plan_scripts(table, attributes, settings, known, reporter)
    check_script_folder(scripts, folder)
    warm_kernels(scripts, reporter)

    done, changes, later = Installed(layout, folder), Changes(), Changes()
    marks = (f"#{_LAYOUT}: {layout}", f"#{_TABLE}: {_table_mark(table)}")
    with survey_lock(home):
        earlier = {entry.name: launch for entry, launch in installed_sets(home)}
        listed_sets = all_sets = Catalogue.read(home / "Attribs" / ".omf")
        listed_cubes = all_cubes = Catalogue.read(home / "Seismics" / ".omf")
        for script in scripts:
            title, stem = f"azifrac {script.attribute} {layout}", f"azifrac_{script.attribute}_{layout}"
            all_sets, entry = _claim(
                all_sets, title, "Attribute definitions: dGB`Stream", f"{stem}.attr", "#Type: 3D", *marks
            )
            script_path = f"{paths.require_host_path(folder)}/{script.file_name}"
            changes.write(folder / script.file_name, script.text())
            target = home / "Attribs" / entry.file
            changes.write(target, sets.format_set(script, inputs, interpreter, script_path), not _is_ours(target))
            done.sets.append(entry.name)
            old = _own_script(earlier.get(entry.name), home)
            if old and old.resolve() != (folder / script.file_name).resolve():
                later.remove(old)
            job = home / "Proc" / f"{stem}.par"
            if script.prepared:
                all_cubes, cube = _claim(all_cubes, title, CUBE_KIND, f"{stem}.cbvs", *marks)
                if job.exists() and not _is_ours(job):
                    raise InputError(
                        f"{job} was not written by azifrac. Nothing was changed. Move it, or use another --name."
                    )
                step = script.prepared.job.sample_step
                where = sets.format_range(footprint, step, survey.z_factor)
                keys = (all_sets.key(entry), all_cubes.key(cube))
                later.write(job, sets.format_job(script, len(inputs), *keys, home, where))
                done.jobs.append(job)
            elif _is_ours(job):
                later.remove(job)  # it would now replace the computed cube with an undefined one
        # Nothing is listed before it exists, and no job names what is not yet listed.
        changes.update(listed_sets, all_sets)
        changes.update(listed_cubes, all_cubes)
        changes.steps += later.steps
        changes.apply()
    done.backups = changes.backups
    return done


def installed_sets(survey: Path) -> Iterator[tuple[Entry, tuple[str, str] | None]]:
    """Each of our attribute sets, with the interpreter and the script that it names."""
    for entry in Catalogue.read(survey / "Attribs" / ".omf").entries:
        if entry.is_ours:
            path = survey / "Attribs" / entry.file
            yield entry, sets.launch_paths(path.read_text("utf-8", "surrogateescape")) if path.is_file() else None


def uninstall_from_survey(survey: Survey, name: str | None) -> list[str]:
    """Remove one layout, or all. Cubes that have been computed stay. Returns what was done."""
    home, changes, told = survey.folder.resolve(), Changes(), []
    with survey_lock(home):
        all_sets, all_cubes = (Catalogue.read(home / part / ".omf") for part in ("Attribs", "Seismics"))
        ours = list(installed_sets(home))
        layouts = sorted({entry.value(_LAYOUT) for entry, _ in ours})
        name = name and _as_listed(name, (entry for entry, _ in ours))
        if name is not None and name not in layouts:
            raise InputError(f"{home} has no layout {quoted(name)}. It has {listed(layouts) or 'none'}.")
        ours = [(entry, launch) for entry, launch in ours if name in (None, entry.value(_LAYOUT))]
        cubes = [e for e in all_cubes.entries if e.is_ours and e.value(_LAYOUT) and name in (None, e.value(_LAYOUT))]
        computed = [entry for entry in cubes if (home / "Seismics" / entry.file).exists()]
        keys = {f"Attribute Set: {all_sets.key(entry)}" for entry, _ in ours}
        for job in sorted((home / "Proc").glob("azifrac_*.par")):
            if _is_ours(job) and keys & set(job.read_text("utf-8", "replace").splitlines()):
                changes.remove(job)
        # Nothing is removed while it is still listed.
        changes.update(all_cubes, all_cubes.without([entry for entry in cubes if entry not in computed]))
        changes.update(all_sets, all_sets.without([entry for entry, _ in ours]))
        folders = set()
        for entry, launch in ours:
            changes.remove(target := home / "Attribs" / entry.file, back_up=not _is_ours(target))
            told.append(f"Removed the attribute set {entry.name}")
            inside = home / OWN_FOLDER / entry.value(_LAYOUT) / Path(launch[1]).name if launch else None
            if script := _own_script(launch, home) or (inside if inside and read_config(inside) else None):
                changes.remove(script)
                folders.add(script.parent)
        changes.apply()
    for folder in (*(folder for folder in folders if folder.parent.name == OWN_FOLDER), home / OWN_FOLDER):
        with suppress(OSError):
            folder.rmdir()
    told += [f"Kept the computed cube {entry.name}" for entry in computed]
    return told + [f"Backed up as {path}" for path in changes.backups]


def uninstall_scripts(folder: Path) -> list[str]:
    """Remove our scripts from a folder."""
    scripts = [path for path in sorted(folder.glob("ex_azifrac_*.py")) if read_config(path)]
    for path in scripts:
        path.unlink()
    return [f"Removed {path}" for path in scripts]


def _layout_name(table: StacksTable, all_sets: Catalogue, name: str | None) -> str:
    """The given name; or the table's own, numbered if another table has taken it."""
    ours = [entry for entry in all_sets.entries if entry.is_ours]
    if name is not None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
            raise InputError(f"--name {quoted(name)} becomes part of file names. Use English letters, digits, - and _.")
        return _as_listed(name, ours)
    tables = {entry.value(_LAYOUT).lower(): entry.value(_TABLE) for entry in ours}
    stem = re.sub(r"[^a-z0-9-]+", "_", table.path.stem.lower()).strip("_-")[:36] or "stacks"
    names = [stem, *(f"{stem}_{number}" for number in range(2, len(tables) + 3))]
    same = [name for name in names if tables.get(name) == _table_mark(table)]
    return _as_listed((same or [name for name in names if name not in tables])[0], ours)


def _as_listed(layout: str, entries: Iterable[Entry]) -> str:
    """Letter case does not tell layouts apart, as it does not tell OpendTect's objects apart."""
    return next((e.value(_LAYOUT) for e in entries if e.value(_LAYOUT).lower() == layout.lower()), layout)


def _table_mark(table: StacksTable) -> str:
    return quote(os.fsencode(table.path.resolve().as_posix()))


def _claim(catalogue: Catalogue, name: str, kind: str, file: str, *more: str) -> tuple[Catalogue, Entry]:
    """Our entry of this name, added if need be. A name or a file of the user's is never taken."""
    entry = catalogue.named(name)
    if entry and entry.is_ours and entry.value(_LAYOUT):
        return catalogue, entry
    path = catalogue.path.parent / file
    if (
        entry
        or any(other.file.lower() == file.lower() for other in catalogue.entries)
        or (path.exists() and not _is_ours(path))
    ):
        raise InputError(
            f"{catalogue.path.parent} already has {quoted(entry.name if entry else file)}, which is not azifrac's to "
            "replace. Nothing was changed. Install under another --name."
        )
    catalogue = catalogue.with_entry(name, kind, file, *more)
    return catalogue, catalogue.entries[-1]


def _own_script(launch: tuple[str, str] | None, survey: Path) -> Path | None:
    """The script that a set names, unless the survey is a copy and the script still serves the original."""
    return Path(launch[1]) if launch and (read_config(Path(launch[1])) or {}).get("survey") == str(survey) else None


def _is_ours(path: Path) -> bool:
    small = path.is_file() and path.stat().st_size < 2**24  # the user's file may be a whole cube
    return small and sets.MADE_BY.encode() in path.read_bytes().splitlines()
