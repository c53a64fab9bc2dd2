"""Petrel's text exports, which list their columns one to a line between BEGIN HEADER and END HEADER."""

import re

_TYPE = re.compile(r"(?i)^(?:float|int|integer|string|bool|boolean|datetime|continuous|discrete) *, *")


def with_header_row(lines: list[str]) -> list[str] | None:
    """The same number of lines, with the list as one row of quoted names; None if there is no such list."""
    marks = [line.strip(' \t,;"').upper() for line in lines[:1000]]
    if "BEGIN HEADER" not in marks or "END HEADER" not in marks[(begin := marks.index("BEGIN HEADER")) :]:
        return None
    end = marks.index("END HEADER", begin)
    names = [_TYPE.sub("", line.strip()).replace('"', "").strip() for line in lines[begin + 1 : end]]
    row = " ".join(f'"{name}"' for name in names if name and not name.startswith("#"))
    above = [line if line.lstrip().startswith("#") else "" for line in lines[:end]]
    return [*above, row, *lines[end + 1 :]]
