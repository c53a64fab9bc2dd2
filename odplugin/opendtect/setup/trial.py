"""Starts an installed script as the host would, and sends it one trace."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from azifrac import InputError
from odplugin.opendtect.pipe.launcher import SURVEY_HEADER, TRACE_HEADER
from odplugin.opendtect.setup import launching
from odplugin.opendtect.survey.attribute_set import SetEntry
from odplugin.opendtect.survey.description import Survey

_PATIENCE = 300
_SAMPLES = 50


@dataclass(frozen=True)
class Trial:
    """One way of running a script: as installed or, with an ``entry``, as a set holds it."""

    interpreter: str
    script: Path
    header_bytes: int
    python_path: str = ""
    survey: Survey | None = None
    entry: SetEntry | None = None
    input_names: tuple[str, ...] = ()

    def messages(self) -> list[str]:
        """What the script says. Raises ``ValueError`` if it does not answer as the host expects."""
        try:
            asked = self._start(["-g"])
            if asked.returncode or asked.stderr:
                raise ValueError(asked.stderr.decode(errors="replace").strip()[-300:] or f"code {asked.returncode}")
            declaration = self._filled_in(json.loads(unquote(asked.stdout.decode("ascii"))))
            folder = self.survey.folder.resolve() if self.survey else None
            text = launching.job_text(declaration, folder, self.input_names)
            launching.require_short(self.interpreter, self.script, text)
            feed, size = self._trace(declaration)
            answered = self._start(["-c", text], feed)
        except InputError:
            raise
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ValueError(error) from None
        if len(answered.stdout) != size:
            raise ValueError(f"the answer has {len(answered.stdout)} bytes, not {size}")
        return [line.removeprefix("azifrac: ") for line in answered.stderr.decode(errors="replace").splitlines()]

    def _start(self, arguments: list[str], feed: bytes = b"") -> "subprocess.CompletedProcess[bytes]":
        return launching.start(self.interpreter, self.script, arguments, feed, self.python_path, _PATIENCE)

    def _filled_in(self, declaration: dict[str, Any]) -> dict[str, Any]:
        """The host passes on only the fields that the script declares."""
        if self.entry:
            ranges = {"ZSampMargin": self.entry.numbers("zmargin"), "StepOut": self.entry.numbers("stepout")}
            for key, value in (
                self.entry.values | {key: ends for key, ends in ranges.items() if len(ends) == 2}
            ).items():
                if isinstance(declaration.get(key), dict):
                    declaration[key]["Value"] = value
        return declaration

    def _trace(self, declaration: dict[str, Any]) -> tuple[bytes, int]:
        """The bytes of one position, and the size of the answer."""
        above, below = declaration["ZSampMargin"]["Value"]
        rows, columns = (2 * reach + 1 for reach in declaration.get("StepOut", {"Value": [0, 0]})["Value"])
        inputs, outputs = len(declaration["Inputs"]), len(declaration["Output"])
        samples, survey = max(below - above, 0) + _SAMPLES, self.survey
        if not 0 < inputs * rows * columns * samples < 2**27 or rows < 1:
            raise InputError("its stepout or its Z window is far too large. Lower it in the panel.")
        factor, step = (survey.z_factor, survey.sample_step / survey.z_factor) if survey else (1000, 0.004)
        inline, crossline = (low for low, _ in survey.footprint.extent) if survey else (1, 1)
        opening = SURVEY_HEADER.pack(
            rows * columns, inputs, outputs, rows, columns, step, 25, 25, factor, 1e6, _SAMPLES
        )
        data = np.random.default_rng(0).standard_normal(inputs * rows * columns * samples, np.float32).astype("<f4")
        position = TRACE_HEADER.pack(samples, 250, inline, crossline) + data.tobytes()
        return opening[: self.header_bytes] + position, 4 * outputs * samples
