"""A mistake ends in one message that names the file, the place and the mend, before anything is written."""

import os

import numpy as np
import pytest

from scenarios import grid_layout
from support import cli, patch_bytes, refused, succeeds, write_segy, write_table


@pytest.fixture
def message(survey, out):
    return lambda *options, attribute="ruger": refused("run", attribute, survey.table, "--out", out, *options)


def relabel(survey, azimuths, angles):
    rows = zip(survey.paths, np.repeat(azimuths, len(angles)), np.tile(angles, len(azimuths)), strict=False)
    survey.table.write_text("file,azimuth,angle\n" + "".join(f"{p.name},{a},{b}\n" for p, a, b in rows))


def test_missing_table(tmp_path, out):
    assert "absent.csv does not exist. Check" in refused("run", "ruger", tmp_path / "absent.csv", "--out", out)


def test_missing_stack(survey, message):
    survey.paths[2].unlink()
    assert "stacks.csv, line 4: there is no file 'stack2.sgy'. Paths start from" in message()


def test_a_stack_given_in_place_of_the_table(survey, out):
    assert "stack0.sgy is one stack. Give a table" in refused("run", "ruger", survey.paths[0], "--out", out)


def test_a_folder_without_a_table(tmp_path, out):
    assert "holds no stacks.csv" in refused("run", "ruger", tmp_path, "--out", out)


def test_a_table_of_cubes(survey, message):
    survey.table.write_text(survey.table.read_text().replace("file", "cube"))
    assert "stacks.csv lists OpendTect cubes" in message()


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (0, "stack3.sgy holds 0 bytes"),
        (3600, "stack3.sgy holds 3,600 bytes"),
        (3600 + 300, "ends 300 bytes into trace 1. Copy or export it again"),
        (3600 + 5 * 400 + 17, "ends 17 bytes into trace 6. Copy or export it again"),
    ],
)
def test_cut_short_stack(survey, message, size, expected):
    os.truncate(survey.paths[3], size)
    assert "stack3.sgy" in message()
    assert expected in message()


def test_a_stack_cut_between_traces_is_pointed_out(survey, out):
    os.truncate(survey.paths[3], 3600 + 5 * 400)
    assert "stack3.sgy has 5 of the 12 bins" in succeeds("run", "ruger", survey.table, "--out", out).err


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"step": 2}, "40 samples every 2 ms"),
        ({"start": 402}, "40 samples from 402 to 558 ms"),
        ({"start": 800}, "40 samples from 800 to 956 ms"),
    ],
)
def test_different_sampling(survey, message, change, expected):
    survey.write([5], **change)
    assert f"stack5.sgy has {expected}" in message()
    assert "stack0.sgy has 40 samples" in message()
    assert "Export all the stacks with the same sampling" in message()


def test_traces_with_different_start_times(survey, message):
    survey.write([1], headers={109: [400] * 11 + [404]})
    assert "stack1.sgy: trace 1 starts at 400 ms and trace 12 at 404 ms (bytes 109-110)" in message()


@pytest.mark.parametrize("stack", [0, 4])
def test_no_common_traces(survey, message, stack):
    survey.inlines += 50
    survey.write([stack])
    assert f"stack{stack}.sgy (inlines 150 to 154 and crosslines 200 to 203) has no trace in common" in message()


def test_same_bin_numbers_on_another_grid(survey, message):
    survey.write([2], headers={181: 7_000_000})
    assert "stack2.sgy puts its bins about" in message()


def test_gathers_in_place_of_a_stack(survey, message):
    survey.write([2], traces=[0, 1, 1, 2])
    assert "stack2.sgy: traces 2 and 3 both have inline 100 (bytes 189-192) and crossline 201" in message()


def test_bin_numbers_in_other_bytes_are_suggested(survey, message):
    survey.write(headers={189: 0, 193: 0, 9: survey.bins[0], 21: survey.bins[1]})
    assert "Try --header inline=9 --header crossline=21" in message()


@pytest.mark.parametrize(
    ("azimuths", "angles", "expected"),
    [
        ([0, 90], [10, 25], "too few azimuths: it needs 3, and the stacks have 2"),
        ([0, 90, 180, 270], [10, 25], "azimuths 180° apart are one"),
        ([0, 45, 90, 135], [20], "too few angles: it needs 2, and the stacks have 1"),
        ([0, 45, 90, 135], [35, 45], "their angles run from 35° to 45°"),
        ([0, 45, 90, 135], [0.17, 0.44], "looks like radians. Give degrees"),
        ([0, 0.79, 1.57, 2.36], [10, 25], "looks like radians. Give degrees"),
        ([0, 45, 90, 135], [500, 1500], "line 2: angle is 500"),
    ],
)
def test_unusable_layouts(survey, message, azimuths, angles, expected):
    relabel(survey, azimuths, angles)
    assert "stacks.csv" in message()
    assert expected in message()


def test_a_stack_listed_twice_is_pointed_out(survey, out):
    write_table(survey.table, [path.name for path in survey.paths[:7]] + ["stack0.sgy"], grid_layout(4, [10, 25]))
    assert "line 9 lists stack0.sgy again" in succeeds("run", "ruger", survey.table, "--out", out).err


def test_unknown_attribute(message):
    assert "no attribute 'rugger'. Did you mean ruger?" in message(attribute="rugger")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--set windw=20", "no setting 'windw'. Did you mean window?"),
        ("--set window=-4", "window is '-4'. Give 0 to 400 ms"),
        ("--set window=nan", "window is 'nan'"),
        ("--set stepout=1.5", "stepout is '1.5'. Give a whole number"),
        ("--set fluid=oil", "fluid is 'oil'. Give unknown, wet or dry"),
        ("--set window", "'window' is not NAME=VALUE"),
        ("--set window=8 --set window=12", "gives 'window' twice"),
        ("--set min_angle=30 --set max_angle=10", "min_angle (30) is above max_angle (10)"),
        ("--set rock=absent.toml", "rock names absent.toml, which is not a file"),
        ("--outputs strik", "no output 'strik'. Did you mean strike?"),
        ("--time 600:500", "--time '600:500' runs backwards"),
        ("--time 1-2", "--time '1-2' is not a range"),
        ("--time 1,000:1,200", "--time: '1,000' could be 1 or 1000"),
        ("--time 0.4:0.5", "holds no sample. The data have 40 samples from 400 to 556 ms"),
        ("--inlines 1:5", "The data have inlines 100 to 104"),
        ("--header inlin=9", "no field 'inlin'. Did you mean inline?"),
        ("--header inline=239:4", "--header inline is '239:4'"),
        ("--header inline=9:3", "a width of 1, 2, 4, float or ibm"),
        ("--header x=181:4:1e300", "a scale up to 10000"),
        ("--undefined 1e39", "does not fit in SEG-Y"),
    ],
)
def test_bad_options(message, options, expected):
    assert expected in message(*options.split())


@pytest.mark.parametrize("options", ["--workers 0", "--sample-step 0", "--sample-step nan", "--colour"])
def test_bad_usage(survey, out, options):
    result = cli("run", "ruger", survey.table, "--out", out, *options.split())
    assert result.code != 0
    assert result.err.count("Error: ") == 1
    assert "fault" not in result.err
    assert not out.exists()


@pytest.mark.parametrize(
    ("byte", "content", "expected"),
    [
        (3225, b"\x00\x04", "its sample format (bytes 3225-3226) is 4. Export it again"),
        (3225, b"\x00\x00", "its sample format (bytes 3225-3226) is 0. Export it again"),
        (3217, b"\x07\xd0", "is 2000 in the file header (bytes 3217-3218) and 4000 in the trace headers"),
    ],
)
def test_damaged_file_header(survey, message, byte, content, expected):
    patch_bytes(survey.paths[1], byte, content)
    assert "stack1.sgy" in message()
    assert expected in message()


def test_a_stack_that_is_not_segy(survey, message):
    survey.paths[1].write_text("A report on the processing.\n" * 500)
    assert "stack1.sgy is not SEG-Y that can be read" in message()


def test_no_sample_interval_anywhere(survey, message):
    write_segy(survey.paths[0], survey.data[0].reshape(12, -1), *survey.bins, headers={117: 0})
    patch_bytes(survey.paths[0], 3217, b"\x00\x00")
    assert "Give the true one in ms with --sample-step" in message()


def test_output_folder_is_a_file(out, message):
    out.write_text("mine")
    assert "is a file. Give a folder" in message()
    assert out.read_text() == "mine"


def test_output_folder_lies_under_a_file(survey):
    assert "stacks.csv is a file" in refused("run", "ruger", survey.table, "--out", survey.table / "results")
