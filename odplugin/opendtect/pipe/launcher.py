"""An azifrac attribute for OpendTect's External Attribute plugin.

Written by "azifrac opendtect install"; run that again rather than editing this file.

OpendTect may start this script with any Python 3, so it uses the standard library alone and no recent
syntax. It passes each trace on to the Python that azifrac is installed in. If that fails, it says why in
OpendTect's log and in its own, beside this file, and answers with undefined traces: were it to exit,
OpendTect would store stale traces, replace the earlier cube with a cut-short one, and hang.
"""

import json
import os
import re
import struct
import subprocess
import sys
import time
from typing import Any
from urllib.parse import quote, unquote

CONFIG = json.loads("{}")

#: The exit code with which azifrac says that it has already logged why it stopped.
EXPLAINED = 3

SURVEY_HEADER = struct.Struct("<5i5fi")
TRACE_HEADER = struct.Struct("<4i")
UNDEFINED = struct.pack("<f", float("nan"))
LARGEST_MESSAGE = 2**31


class Log:
    """Messages go to OpendTect, which shows no dialog for them, and to a file that ``doctor`` shows."""

    LINES = 60
    STARTED = "A job started."

    def __init__(self, path: "str | None") -> None:
        self.path = path

    def start(self) -> None:
        """Drop the old lines, and mark a new job."""
        self.keep(self.STARTED, "".join(self.lines()[-self.LINES :]))

    def lines(self) -> "list[str]":
        try:
            with open(self.path or os.devnull, encoding="utf-8", errors="ignore") as file:
                return file.readlines(2**20)
        except OSError:
            return []

    def keep(self, text: str, after: "str | None" = None) -> None:
        line = time.strftime("%Y-%m-%d %H:%M:%S ") + " ".join(text.split())[:1000] + "\n"
        try:
            with open(self.path or os.devnull, "ab" if after is None else "wb") as file:
                file.write(((after or "") + line).encode("utf-8", "backslashreplace"))
        except OSError:
            return  # a colleague's folder may be read-only

    def say(self, text: str) -> None:
        self.keep(text)
        try:
            os.write(2, ("azifrac: " + text + "\n").encode("ascii", "backslashreplace"))
        except OSError:
            return


def log_path(script: str) -> str:
    return os.path.splitext(os.path.abspath(script))[0] + ".log"


def fill(stream: Any, target: memoryview) -> bool:
    """Read until ``target`` is full. False if the stream ends first."""
    while len(target):
        count = stream.readinto(target)
        if not count:
            return False
        target = target[count:]
    return True


def send(stream: Any, data: Any) -> None:
    rest = memoryview(data)
    while len(rest):
        rest = rest[stream.write(rest) :]


def divert(source: Any, sink: Any, count: int) -> int:
    """On Linux, pass up to ``count`` bytes from one pipe to another without copying them. Returns how many went."""
    done = 0
    try:
        while done < count and hasattr(os, "splice"):
            moved = os.splice(source.fileno(), sink.fileno(), count - done)
            if not moved:
                break
            done += moved
    except OSError:
        pass  # the caller copies the rest, and meets any real fault there
    return done


def widen(stream: Any) -> None:
    """On Linux, let a pipe hold a whole message, so that it passes in one step and not in many."""
    if sys.platform.startswith("linux"):
        import fcntl

        try:
            fcntl.fcntl(stream, 1031, 2**20)  # F_SETPIPE_SZ
        except OSError:
            return


def message_sizes(survey: "tuple[Any, ...]", samples: int) -> "tuple[int, int]":
    """The bytes of the traces that OpendTect sends for one position, and of the answer."""
    return 4 * survey[0] * survey[1] * samples, 4 * survey[2] * samples


class Worker:
    """azifrac in its own Python, which speaks OpendTect's protocol after one line of JSON."""

    def __init__(self, text: str, log: Log) -> None:
        self.log = log
        self.process = None  # type: Any
        environment = {key: value for key, value in os.environ.items() if not key.upper().startswith("PYTHON")}
        environment.update(CONFIG["environment"], OPENBLAS_NUM_THREADS="1")
        try:
            self.process = subprocess.Popen(
                [CONFIG["python"], "-P", "-m", "odplugin.opendtect.serve"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env=environment,
                creationflags=0x08000000 if os.name == "nt" else 0,  # no console window
            )
            widen(self.process.stdin)
            widen(self.process.stdout)
        except (OSError, ValueError) as error:
            self.complain("cannot be started ({})".format(error))
        self.tell((json.dumps({"script": CONFIG, "text": text, "log": log.path}) + "\n").encode("ascii"))

    def tell(self, data: Any) -> None:
        if self.process:
            try:
                send(self.process.stdin, data)
            except OSError:
                self.give_up()

    def answer(self, sink: Any, size: int) -> None:
        """Pass on a reply of ``size`` bytes. Whatever azifrac fails to give of it is undefined."""
        done = divert(self.process.stdout, sink, size) if self.process else 0
        if done < size:
            rest = bytearray(size - done)
            if self.process and not fill(self.process.stdout, memoryview(rest)):
                self.give_up()
            send(sink, rest if self.process else (UNDEFINED * (size // 4))[done:])

    def give_up(self) -> None:
        process, self.process = self.process, None
        if process:
            try:
                code = process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                code = None
            if code != EXPLAINED:
                self.complain("stopped with code {}".format(code))

    def complain(self, what: str) -> None:
        self.log.say(
            "azifrac's Python, {}, {}. The output is undefined from here on. Install azifrac again if it was "
            "moved or deleted, then repeat: azifrac opendtect install".format(CONFIG["python"], what)
        )

    def finish(self) -> None:
        if self.process:
            self.process.stdin.close()
            self.process.wait()


class Resumed:
    """A stream with some bytes put back in front of it."""

    def __init__(self, ahead: bytearray, stream: Any) -> None:
        self.ahead, self.stream = ahead, stream

    def readinto(self, target: memoryview) -> int:
        if not self.ahead:
            return int(self.stream.readinto(target))
        count = min(len(self.ahead), len(target))
        target[:count], self.ahead = self.ahead[:count], self.ahead[count:]
        return count


def header_size(ahead: bytearray, text: str) -> int:
    """Whether the opening header has 44 bytes or, as up to plugin 7.0.6, 40. No version is sent.

    The fifth word after 40 bytes is a crossline number in the one case and a sample in the other, and a
    trace is longer than its margins. Where both readings are possible, the installed one stands.
    """
    margins = re.search(r'ZSampMargin":\s*{\s*"Value":\s*\[\s*-?(\d+),\s*(\d+)', unquote(text))
    least = int(margins.group(1)) + int(margins.group(2)) if margins else 0
    first, second, _, _, fifth = struct.unpack("<5i", bytes(ahead[40:]))
    long_fits = second > least and abs(fifth) < 2**23
    short_fits = first > least and not 0 < abs(fifth) < 2**23
    return int(CONFIG["header_bytes"]) if long_fits == short_fits else 44 if long_fits else 40


def compute(text: str, source: Any, sink: Any) -> None:
    """Answer OpendTect until it ends this process or closes the pipe."""
    log = Log(None if os.environ.get("AZIFRAC_TRIAL") else log_path(__file__))
    log.start()
    worker = Worker(text, log)
    widen(source)
    widen(sink)
    ahead = bytearray(60)
    if fill(source, memoryview(ahead)):
        size = header_size(ahead, text)
        opening = ahead[:size].ljust(SURVEY_HEADER.size, b"\0")
        worker.tell(opening)
        relay(SURVEY_HEADER.unpack(opening), worker, Resumed(ahead[size:], source), sink)
    worker.finish()


def relay(survey: "tuple[Any, ...]", worker: Worker, source: Any, sink: Any) -> None:
    header, body = bytearray(TRACE_HEADER.size), bytearray()
    while fill(source, memoryview(header)):
        samples = TRACE_HEADER.unpack(header)[0]
        incoming, outgoing = message_sizes(survey, samples)
        if min(survey[:3]) < 1 or samples < 0 or max(incoming, outgoing) >= LARGEST_MESSAGE:
            worker.log.say("OpendTect sent something other than traces. Stop the job and run: azifrac opendtect doctor")
            while fill(source, memoryview(header)):
                continue
            return
        if len(body) != incoming:
            body = bytearray(incoming)
        worker.tell(header)
        done = divert(source.stream, worker.process.stdin, incoming) if worker.process and not source.ahead else 0
        if done < incoming:
            if not fill(source, memoryview(body)[done:]):
                return
            worker.tell(memoryview(body)[done:])
        worker.answer(sink, outgoing)


def main(arguments: "list[str]") -> int:
    if arguments[:1] in (["-g"], ["--getpar"]):
        print(quote(json.dumps(CONFIG["declaration"], separators=(",", ":")), safe=""))
    elif arguments[:1] in (["-c"], ["--compute"]):
        with open(0, "rb", 0, closefd=False) as source, open(1, "wb", 0, closefd=False) as sink:
            try:
                compute(" ".join(arguments[1:]), source, sink)
            except BrokenPipeError:
                return 0  # OpendTect has gone
    else:
        Log(None).say("choose this file as the script of an External Attribute in OpendTect.")
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
