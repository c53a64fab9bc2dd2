"""Reads the headers and traces of one SEG-Y file."""

import struct
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
import segyio

from azifrac import InputError
from azifrac.arrays import Floats, Integers
from odplugin.formats.segy import headers
from odplugin.formats.segy.headers import DEFAULT_FIELDS, HEADER_BYTES, Fields, apply_scalar
from odplugin.formats.segy.runs import runs
from odplugin.formats.segy.samples import IBM, IEEE, SAMPLE_FORMATS, decode
from odplugin.formats.text import check_readable

_FILE_HEADER, _TEXT_HEADER = 3600, 3200
_WINDOW_BYTES, _PIECE_BYTES = 32 * 2**20, 2**18
_ENOUGH_VALUES = 500
_REEXPORT = "Export it again as standard SEG-Y with traces of one length."


class SegyFile:
    """An open SEG-Y file, which threads may share. Its byte order and sample format are detected.

    ``sample_step`` overrides the headers, in ms. ``notes`` says what was mended on the way in.
    """

    def __init__(self, path: Path, fields: Fields = DEFAULT_FIELDS, sample_step: float | None = None) -> None:
        self.path, self.fields, self._given_step = path, fields, sample_step
        self.notes: list[str] = []
        self._lock = threading.Lock()
        size = check_readable(path)
        with path.open("rb") as file:
            head = file.read(_FILE_HEADER)
        if size < _FILE_HEADER + HEADER_BYTES:
            raise InputError(f"{path} holds {size:,} bytes, too few for SEG-Y with a trace. Copy or export it again.")
        self.order, self.format = self._detect_format(head)
        self._binary_step, stated_samples = struct.unpack_from(f"{self.order}H2xH", head, 3216)
        self.in_feet = struct.unpack_from(f"{self.order}h", head, 3254)[0] == 2
        self._extended = struct.unpack_from(f"{self.order}h", head, 3504)[0]
        self._first_byte = _FILE_HEADER + _TEXT_HEADER * max(self._extended, 0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                endian = "big" if self.order == ">" else "little"
                with segyio.open(str(path), ignore_geometry=True, endian=endian) as opened:
                    self.samples, self.trace_count = len(opened.samples), int(opened.tracecount)
        except (RuntimeError, OSError, ValueError, IndexError, MemoryError) as error:
            raise InputError(self._explain(error, head, size, stated_samples)) from None
        self._trace_bytes = HEADER_BYTES + self.samples * SAMPLE_FORMATS[self.format].size
        if not self.samples or self._first_byte + self.trace_count * self._trace_bytes != size:
            raise InputError(self._explain("its headers do not match its size", head, size, stated_samples))
        self._true_format = self._detect_mislabelled_floats()
        self._file = path.open("rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._file.close()

    @property
    def description(self) -> str:
        return f"{SAMPLE_FORMATS[self._true_format].name}, {'big' if self.order == '>' else 'little'}-endian"

    def text_header(self) -> list[str]:
        """The 40 lines of the text header, whether it is in EBCDIC or ASCII."""
        with self.path.open("rb") as file:
            raw = file.read(_TEXT_HEADER)
        text = raw.decode("cp037" if raw.count(0x40) > raw.count(0x20) else "latin-1").replace("\x00", " ")
        return [text[at : at + 80].rstrip() for at in range(0, _TEXT_HEADER, 80)]

    def sample_step(self) -> float:
        """The sample interval in ms, or in the unit of a depth axis."""
        if self._given_step is not None:
            return self._given_step
        intervals = headers.SAMPLE_INTERVAL.extract(self.headers_at(self.spread(16)), self.order) & 0xFFFF
        stated = {int(value) for value in (self._binary_step, *intervals)} - {0}
        if len(stated) == 1:
            return stated.pop() / 1000
        held = f"{self._binary_step} in the file header (bytes 3217-3218) and {intervals.max()} in the trace headers"
        raise InputError(
            f"{self.path}: the sample interval is {held} ({headers.SAMPLE_INTERVAL}). "
            "Give the true one in ms with --sample-step."
        )

    def spread(self, count: int) -> Integers:
        """The numbers of some traces from all through the file."""
        return np.unique(np.linspace(0, self.trace_count - 1, count).astype(np.int64))

    def headers_at(self, traces: Integers) -> Integers:
        """The bytes ``[trace, 240]`` of some trace headers."""
        return self._bytes_at(traces, 0, HEADER_BYTES)

    def scan(self) -> Iterator[Integers]:
        """The bytes ``[trace, 240]`` of every trace header, a window of the file at a time."""
        step = max(_WINDOW_BYTES // self._trace_bytes, 1)
        for first in range(0, self.trace_count, step):
            shape = (min(step, self.trace_count - first), self._trace_bytes)
            window = np.memmap(self.path, np.uint8, "r", self._first_byte + first * self._trace_bytes, shape)
            yield np.array(window[:, :HEADER_BYTES])

    def values(self, raw: Integers, name: str) -> Floats:
        """A named field of some headers, scaled."""
        field = self.fields[name]
        numbers = field.extract(raw, self.order)
        if field.scale is not None:
            return numbers * field.scale
        if name == "delay":
            # Before revision 1 these bytes were free, so only a power of ten is believed.
            scalar = headers.TIME_SCALAR.extract(raw, self.order)
            return apply_scalar(numbers, np.where(np.isin(np.abs(scalar), (10, 100, 1000, 10000)), scalar, 0))
        if name[-1] in "xy":
            return apply_scalar(numbers, self.fields["scalar"].extract(raw, self.order))
        return numbers.astype(float)

    def read_into(self, traces: Integers, samples: slice, out: Floats) -> None:
        """Fill float32 ``out[row]`` with trace ``traces[row]``, or with NaN where that is negative."""
        if traces.size and traces[0] >= 0 and (traces[1:] - traces[:-1] == 1).all():
            self._read_run(int(traces[0]), samples, out)
            return
        rows = np.flatnonzero(traces >= 0)
        out[traces < 0] = np.nan
        rows = rows[np.argsort(traces[rows], kind="stable")]
        found = np.empty((rows.size, out.shape[1]), np.float32)
        for first, stop in runs(traces[rows]):
            self._read_run(int(traces[rows[first]]), samples, found[first:stop])
        out[rows] = found

    def _read_run(self, first: int, samples: slice, out: Floats) -> None:
        """Consecutive traces, in pieces that stay in the processor's cache."""
        step = max(_PIECE_BYTES // self._trace_bytes, 1)
        for at in range(0, len(out), step):
            raw = np.empty((min(step, len(out) - at), self._trace_bytes), np.uint8)
            try:
                with self._lock:
                    self._file.seek(self._first_byte + (first + at) * self._trace_bytes)
                    is_whole = self._file.readinto(raw.data) == raw.size
            except (OSError, ValueError):
                is_whole = False
            if not is_whole:
                raise InputError(
                    f"{self.path}: traces {first + 1} to {first + len(out)} cannot be read. "
                    "Check that the disk is connected and that nothing is rewriting the file."
                )
            decode(raw[:, HEADER_BYTES:], self._true_format, self.order, samples, out[at : at + step])

    def _bytes_at(self, traces: Integers, skip: int, count: int) -> Integers:
        out = np.zeros((len(traces), count), np.uint8)
        with self.path.open("rb", buffering=0) as file:
            for row, trace in zip(out, traces, strict=True):
                file.seek(self._first_byte + int(trace) * self._trace_bytes + skip)
                if file.readinto(row.data) != count:
                    raise OSError(f"{self.path} has been cut short")
        return out

    def _detect_format(self, head: bytes) -> tuple[str, int]:
        codes = {order: struct.unpack_from(f"{order}H", head, 3224)[0] for order in "><"}
        for order, code in codes.items():
            if code in SAMPLE_FORMATS:
                return order, code
        if b"\0" not in head[3200:]:
            raise InputError(f"{self.path} is not SEG-Y that can be read: it has text in place of a binary header.")
        raise InputError(
            f"{self.path} is not SEG-Y that can be read: its sample format (bytes 3225-3226) is "
            f"{min(codes.values())}. Export it again with IEEE or IBM floating-point samples."
        )

    def _explain(self, error: object, head: bytes, size: int, samples: int) -> str:
        """Why a file does not open."""
        if head[3500] >= 2 and any(head[3506:3510]):
            return f"{self.path} has the extra trace headers of SEG-Y revision 2, which segyio cannot read. {_REEXPORT}"
        if samples == 0:
            return f"{self.path} gives no number of samples (bytes 3221-3222). {_REEXPORT}"
        length = HEADER_BYTES + samples * SAMPLE_FORMATS[self.format].size
        if self._extended < 0 or self._first_byte >= size or (self._extended and not (size - _FILE_HEADER) % length):
            return (
                f"{self.path} does not hold the {self._extended} extended text headers that it states "
                f"(bytes 3505-3506). {_REEXPORT}"
            )
        whole, rest = divmod(size - self._first_byte, length)
        if rest:
            return (
                f"{self.path} is cut short, or its traces vary in length: with {samples} samples each "
                f"(bytes 3221-3222) it ends {rest:,} bytes into trace {whole + 1:,}. Copy or export it again."
            )
        return f"{self.path} cannot be read by segyio: {error}. {_REEXPORT}"

    def _detect_mislabelled_floats(self) -> int:
        """Tell IBM from IEEE floats by the samples, since exporters often state the wrong one.

        The first hexadecimal digit of an IBM fraction is never zero. In varied IEEE numbers those
        four bits are zero about one time in sixteen. Data that also skip other digits prove nothing.
        """
        if self.format not in (IBM, IEEE):
            return self.format
        for count in (min(8 + 2000 // self.samples, 64), 256):  # look further if most traces are dead
            raw = self._bytes_at(self.spread(count), HEADER_BYTES, 4 * self.samples)
            words = raw.view(f"{self.order}u4") & 0x7FFFFFFF
            words = np.unique(words[(words & 0xFFFFFF != 0) & (words >> 24 != 0)])
            if words.size >= _ENOUGH_VALUES:
                break
        exponents = np.bincount(words >> 24)
        if words.size < _ENOUGH_VALUES or np.count_nonzero(exponents >= 5) < (2 if self.format == IBM else 3):
            return self.format
        digits = np.bincount(words >> 20 & 0xF, minlength=16) / words.size
        found = IBM if digits[0] == 0 and digits[1:].all() else IEEE if 0.02 < digits[0] < 0.2 else self.format
        if found != self.format:
            self.notes.append(
                f"{self.path} says that its samples are {SAMPLE_FORMATS[self.format].name}s, but they are "
                f"{SAMPLE_FORMATS[found].name}s, and are read so."
            )
        return found
