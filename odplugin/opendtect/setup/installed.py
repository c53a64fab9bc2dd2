"""What a survey holds of ours: sets, scripts, and the user's files that rely on them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from azifrac import InputError
from odplugin.opendtect.pipe import panel
from odplugin.opendtect.setup.scripts import read_config
from odplugin.opendtect.setup.sets import own_script, script_of
from odplugin.opendtect.survey.attribute_set import AttributeSet, SetEntry, external_entries
from odplugin.opendtect.survey.catalogue import Catalogue, Entry
from odplugin.opendtect.survey.text_files import read_file

#: The key under which a catalogue's entry names its layout.
LAYOUT = "azifrac layout"


def read_set(path: Path) -> AttributeSet:
    """An empty one if there is no such file."""
    return AttributeSet.parse(read_file(path)) if path.is_file() else AttributeSet()


def installed_sets(survey: Path) -> Iterator[tuple[Entry, Path | None]]:
    """Each of our attribute sets, with the script that it was written for."""
    for entry in Catalogue.read(survey / "Attribs" / ".omf").entries:
        if entry.is_ours:
            attribute = entry.file.removeprefix("azifrac_").removesuffix(f"_{entry.value(LAYOUT)}.attr")
            script = own_script(read_set(survey / "Attribs" / entry.file), attribute)
            yield entry, Path(script) if script else None


def as_listed(layout: str, entries: Iterable[Entry]) -> str:
    """Letter case does not tell layouts apart, as it does not tell OpendTect's objects apart."""
    return next((e.value(LAYOUT) for e in entries if e.value(LAYOUT).lower() == layout.lower()), layout)


def serves(script: Path, survey: Path) -> bool:
    """False if the survey is a copy, and the script still serves the original."""
    return (read_config(script) or {}).get("survey") == str(survey)


def users_of(survey: Path, script: Path, but: Path) -> list[SetEntry]:
    """The entries that run a script, in all the survey's sets, jobs and sessions but one."""
    found, wanted = [], os.path.realpath(script)
    for path in (path for files in ("Attribs/*.attr", "Proc/*.par", "Misc/*.ses*") for path in survey.glob(files)):
        with suppress(OSError, InputError):
            found += external_entries(read_file(path)) if path != but else []
    return [entry for entry in found if script_of(entry) and os.path.realpath(script_of(entry)) == wanted]


def keys_in_use(survey: Path, script: Path, but: Path) -> set[str]:
    """The fields of an installed script for which those entries hold values."""
    declared = panel.field_values((read_config(script) or {}).get("declaration", {}))
    return {key for entry in users_of(survey, script, but) for key in entry.values if key in declared}
