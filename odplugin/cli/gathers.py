"""The commands that make sector stacks from gathers."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from azifrac import InputError
from odplugin.cli import options
from odplugin.cli.console import ConsoleReporter, say
from odplugin.cli.options import parse_ranges
from odplugin.formats.atomic import write_atomically
from odplugin.formats.numbers import parse_quantity
from odplugin.formats.segy.file_set import Reading
from odplugin.formats.segy.headers import parse_field, parse_fields
from odplugin.gathers.geometry import AZIMUTH_UNITS, OPENDTECT_AZIMUTH, SENSES, Acquisition
from odplugin.gathers.index import Gathers, gather_files
from odplugin.gathers.making import Order, parse_binning, read_velocity
from odplugin.wording import counted, quoted, suggestion

Files = Annotated[list[Path], Argument(metavar="GATHERS", help="Pre-stack SEG-Y files, or a folder of them.")]
Sectors = Annotated[int, Option(metavar="N", help="The number of azimuth sectors; the first is centred on north.")]
Angles = Annotated[str, Option(metavar="A:B:STEP", help="The edges of the angle bands, in degrees.")]
Velocity = Annotated[str | None, Option(metavar="V", help="RMS velocity: a number in m/s, a table or a SEG-Y volume.")]
Ray = Annotated[Literal["curved", "straight"], Option(help="How offsets become angles.")]
Time = Annotated[str | None, Option(metavar="A:B", help="Only these times in ms.")]
AzimuthHeader = Annotated[
    str | None,
    Option(
        metavar="BYTE[:WIDTH[:SCALE]],UNIT,SENSE",
        help=f"Take azimuths from a header, in {', '.join(AZIMUTH_UNITS)}, counted {', '.join(SENSES)}; "
        "or the word opendtect for gathers that it exported.",
    ),
]
Units = Annotated[Literal["m", "ft"] | None, Option(help="Of coordinates and offsets, if the file header is wrong.")]
Offsets = Annotated[Literal["coordinates", "header"] | None, Option(help="Which to believe where they disagree.")]
BinSize = Annotated[
    float | None, Option(metavar="SIZE", min=0.5, max=5000, help="Bin the midpoints on a grid that points north.")
]


def acquisition(
    header: list[str] | None,
    sample_step: float | None,
    azimuth: str | None,
    units: str | None,
    offsets: str | None,
    bin_size: float | None,
    angle: str | None = None,
) -> Acquisition:
    words = [word.strip().lower() for word in (azimuth or "").split(",")]
    place = OPENDTECT_AZIMUTH if words == ["opendtect"] else None
    if azimuth and not place:
        if len(words) != 3:
            raise InputError(
                f"--azimuth-header {quoted(azimuth)} must give the unit and the sense too, since a wrong guess turns "
                "every strike. Write for example 233,degrees,north-clockwise."
            )
        for word, known in zip(words[1:], (list(AZIMUTH_UNITS), list(SENSES)), strict=True):
            if word not in known:
                raise InputError(f"--azimuth-header holds {quoted(word)}. {suggestion(word, known)}")
        place = (parse_field(words[0], "--azimuth-header"), words[1], words[2])
    reading = Reading(parse_fields(header or []), sample_step)
    return Acquisition(
        reading, place, parse_field(angle, "--angle-header") if angle else None, units, offsets, bin_size
    )


def stack(
    gathers: Files,
    sectors: Sectors,
    angles: Angles,
    out: options.Out,
    velocity: Velocity = None,
    ray: Ray = "curved",
    nmo_applied: Annotated[bool, Option("--nmo-applied", help="The gathers are already flat.")] = False,
    stretch_mute: Annotated[float, Option(metavar="PERCENT", min=1, max=1000, help="Mute greater NMO stretch.")] = 50,
    band: Annotated[str | None, Option(metavar="F1:F2:F3:F4", help="Band-pass, with these corners in Hz.")] = None,
    supergather: Annotated[int, Option(metavar="N", min=0, max=5, help="Also stack this many bins each side.")] = 0,
    trim: Annotated[float, Option(metavar="MS", min=0, max=40, help="Trim statics up to this; they erase δ.")] = 0,
    time: Time = None,
    inlines: options.Inlines = None,
    crosslines: options.Crosslines = None,
    header: options.Headers = None,
    azimuth_header: AzimuthHeader = None,
    angle_header: Annotated[
        str | None, Option(metavar="BYTE[:WIDTH[:SCALE]]", help="Take angles from a header; the gathers are then flat.")
    ] = None,
    units: Units = None,
    offsets: Offsets = None,
    bin_size: BinSize = None,
    sample_step: options.SampleStep = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make sector and angle stacks, and their table, from gathers in any order."""
    from odplugin.gathers.stack import Conditioning, stack_gathers

    given = acquisition(header, sample_step, azimuth_header, units, offsets, bin_size, angle_header)
    ranges = parse_ranges(time, inlines, crosslines)
    order = Order(gathers, out, parse_binning(sectors, angles), velocity, ray, given, *ranges, workers, overwrite)
    conditioning = Conditioning(nmo_applied, stretch_mute, _corners(band) if band else None, supergather, trim)
    _tell(order, stack_gathers(order, conditioning, ConsoleReporter()))


def migrate(
    gathers: Files,
    velocity: Annotated[str, Option(metavar="V", help="RMS velocity: a number in m/s, a table or a SEG-Y volume.")],
    sectors: Sectors,
    angles: Angles,
    out: options.Out,
    ray: Ray = "curved",
    aperture: Annotated[float, Option(metavar="METRES", min=50, max=20_000, help="How far energy may move.")] = 3000,
    max_dip: Annotated[float, Option(metavar="DEGREES", min=5, max=85, help="The last 10° are faded.")] = 60,
    corrected: Annotated[bool, Option("--corrected", help="Spreading has been taken out of the data.")] = False,
    time: Time = None,
    inlines: options.Inlines = None,
    crosslines: options.Crosslines = None,
    header: options.Headers = None,
    azimuth_header: AzimuthHeader = None,
    units: Units = None,
    offsets: Offsets = None,
    bin_size: BinSize = None,
    sample_step: options.SampleStep = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Migrate gathers without NMO into sector and angle stacks, so that dip does not read as fractures."""
    from odplugin.gathers.migrate import Operator, migrate_gathers

    given = acquisition(header, sample_step, azimuth_header, units, offsets, bin_size)
    ranges = parse_ranges(time, inlines, crosslines)
    order = Order(gathers, out, parse_binning(sectors, angles), velocity, ray, given, *ranges, workers, overwrite)
    _tell(order, migrate_gathers(order, Operator(aperture, max_dip, corrected), ConsoleReporter())[0])


def inspect_gathers(file: Path, given: Acquisition, velocity: str | None, picture: Path, overwrite: bool) -> None:
    """Say what gathers support, and draw their coverage."""
    from odplugin.gathers.coverage import describe_coverage, draw_coverage, measure_coverage

    with ExitStack() as opened:
        try:
            gathers = opened.enter_context(Gathers(gather_files([file]), given))
            gathers.index(ConsoleReporter())
        except InputError as error:
            say(f"Not a stack, and these gathers cannot be stacked as they are read now. {error}")
            return
        coverage = measure_coverage(gathers)
        for line in describe_coverage(gathers, coverage, read_velocity(velocity, gathers) if velocity else None):
            say(line)
        if picture.exists() and (not overwrite or picture.samefile(file)):
            say(f"{picture} exists, so the coverage is not drawn. Give another --out, or add --overwrite.")
            return
        image = io.BytesIO()
        draw_coverage(gathers, coverage).savefig(image, format="png", dpi=110)
    write_atomically(picture, image.getvalue())
    say(f"Drew the fold and the coverage in {picture}")


def _corners(text: str) -> tuple[float, float, float, float]:
    corners = [number for part in text.split(":") if (number := parse_quantity(part, "hz")) is not None]
    if len(corners) != 4 or text.count(":") != 3 or corners != sorted(corners) or not 0 <= corners[0] < corners[3]:
        raise InputError(f"--band {quoted(text)} is not four rising frequencies. Write for example 5:10:60:80.")
    return corners[0], corners[1], corners[2], corners[3]


def _tell(order: Order, bins: int) -> None:
    stacks = order.binning.sectors * order.binning.bands
    say(f"Wrote {counted(stacks, 'stack')} of {counted(bins, 'bin')}, listed in {order.out / 'stacks.csv'}")
