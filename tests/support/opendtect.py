"""The files of a pretend OpendTect and of its surveys."""

import os
import struct
from contextlib import contextmanager

from odplugin.opendtect.setup.installed import read_set
from odplugin.opendtect.survey import installation

CUBES = [f"cube{number:03d}" for number in range(1, 9)]


def hide_opendtect(monkeypatch, home):
    """Keep a test from any real installation, and from the user's own folders."""
    for name in [name for name in os.environ if name.startswith("DTECT_")]:
        monkeypatch.delenv(name)
    for name in ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_DATA_HOME", "PUBLIC", "ProgramData"):
        monkeypatch.setenv(name, str(home))
    usual = installation._candidates
    monkeypatch.setattr(installation, "_candidates", lambda: (p for p in usual() if p.is_relative_to(home)))


def pretend_installation(folder, version="2025.1", **modules):
    """The files by which OpendTect and its plugin are known. ``modules`` are the sources of a pretend ODBind."""
    for part in ("relinfo", "bin/lux64/Release", "bin/python/odpy", "bin/python/odbind"):
        (folder / part).mkdir(parents=True)
    if version:
        (folder / "bin/lux64/Release/libExternalAttrib.so").write_bytes(b"\x7fELF\0%b\0" % version.encode())
    for name, source in modules.items():
        (folder / f"bin/python/odbind/{name}.py").write_text(source)
    return folder


def od_file(kind, *paragraphs):
    """The bytes of one of OpendTect's text files."""
    return "".join(f"{text}\n!\n" for text in (f"dTect V8.0.0\n{kind}\n2026-01-01T00:00:00Z", *paragraphs)).encode()


def describe_od_survey(folder, inlines="100`104`2", crosslines="200`203`1", z="0.4`0.556`0.004`T"):
    """Write a ``.survey`` whose bins lie where :func:`position` puts them."""
    lines = [f"Name: {folder.name}", "Survey Data Type: Only 3D", f"In-line range: {inlines}"]
    lines += [f"Cross-line range: {crosslines}", f"Z range: {z}", "Coord-X-BinID: 500000.5`25`0"]
    lines += ["Coord-Y-BinID: 6000000`0`12.5", "Coordinate System.System name: Unlocated XY"]
    (folder / ".survey").write_bytes(od_file("Survey Info", "\n".join(lines)))


def cbvs_header(components=("",), step=0.004, start=0.4, order="<"):
    """The start of a cube's file: 40 samples, on inlines 100 to 104 by 2 and crosslines 200 to 203."""
    raw = b"dGB" + bytes([order == "<"]) + bytes(12) + struct.pack(f"{order}2i", 0, len(components))
    for name in (name.encode() for name in components):
        raw += struct.pack(f"{order}i{len(name)}s8xffi8x", len(name), name, start, step, 40)
    return raw + struct.pack(f"{order}8x6i", 100, 200, 104, 203, 2, 1)


def write_od_survey(folder, cubes):
    """An OpendTect survey with one attribute set of the user's. ``cubes`` maps names to their files' bytes."""
    listed = [f"ID: 100010`{len(cubes) + 1}", "Seismics: 1\nSeismic directory: dGB`Stream\n$Name: Seismics"]
    for part in ("Seismics", "Attribs", "Proc"):
        (folder / part).mkdir(parents=True)
    for number, (name, content) in enumerate(cubes.items(), 2):
        escaped = name.replace(":", "\\:")
        listed.append(f"{escaped}: {number}\nSeismic Data: CBVS`Stream\n$Name: c{number}.cbvs\n#Created.By: ")
        (folder / "Seismics" / f"c{number}.cbvs").write_bytes(content)
    sets = ["ID: 100080`7", "Mine: 2\nAttribute definitions: dGB`Stream\n$Name: Mine.attr\n#Type: 3D"]
    (folder / "Attribs" / "Mine.attr").write_bytes(od_file("Attribute definitions", "Attribute Descriptions"))
    for part, paragraphs in (("Seismics", listed), ("Attribs", sets)):
        (folder / part / ".omf").write_bytes(od_file("Object Management file", *paragraphs))
    describe_od_survey(folder)
    return folder


@contextmanager
def edited_set(path, save_as=None):
    """An attribute set to change, which is then saved as OpendTect saves it, without our mark."""
    found = read_set(path)
    yield found
    (save_as or path).write_bytes(found.text().encode())


def entry_named(found, name):
    return next(number for number, entry in found.entries.items() if entry.name == name)
