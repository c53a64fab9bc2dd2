"""``azifrac run`` gives the numbers of the Python call, in volumes that segyio reads."""

import numpy as np
import pytest
import segyio

from odplugin.engine import prepared, tiling
from odplugin.version import VERSION
from scenarios import ROCKS, grid_layout, rock_file
from support import (
    assert_same,
    patch_bytes,
    position,
    read_headers,
    read_results,
    read_run,
    succeeds,
    write_survey,
)

SETTINGS = {
    "plain": {},
    "window": {"window": 24},
    "stepout": {"stepout": 1},
    "robust": {"robust": "yes"},
    "all": {"window": 16, "stepout": 2, "robust": "yes", "prior_strike": 30},
}


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    """Stacks with a mute, dead traces, undefined samples and a spike."""
    survey = write_survey(tmp_path_factory.mktemp("gappy") / "stacks", grid_layout(6, [10, 20, 30]), (4, 5, 150))
    survey.data[2::3, :, :, :31] = 0
    survey.data[np.random.default_rng(1).random(survey.data.shape[:3]) < 0.1] = 0
    survey.data[3, 1, 2, 70:72], survey.data[4, 2, 2, 80], survey.data[5, :, :, 90] = 1e30, np.nan, 50
    survey.data[7, :, :, 73:76] = 0
    survey.write()
    return survey


@pytest.mark.parametrize("attribute", ["ruger", "hti_fourier", "ortho_fourier"])
@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_run_equals_compute_however_it_is_cut(gappy, out, monkeypatch, attribute, settings):
    expected = gappy.compute(attribute, **settings)
    monkeypatch.setattr(tiling, "BLOCK_VALUES", 3 * 18 * 150)
    monkeypatch.setattr(prepared, "SAMPLES_AT_ONCE", 1)
    assert_same(gappy.run(out, "--workers", 3, attribute=attribute, **settings), expected)


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
@pytest.mark.parametrize(("time", "samples"), [("520:700", slice(30, 76)), ("692", slice(73, 74))])
def test_a_sub_range_equals_that_part_of_the_whole(gappy, out, settings, time, samples):
    options = ("--inlines", "102:104", "--crosslines", "201:203", "--time", time, "--workers", 1)
    expected = {name: values[1:3, 1:4, samples] for name, values in gappy.compute(**settings).items()}
    assert_same(gappy.run(out, *options, **settings), expected)


def test_run_equals_compute_with_a_rock_file(gappy, out, tmp_path):
    settings = {"rock": rock_file(ROCKS["soft VTI shale"], tmp_path), "fluid": "wet", "window": 16}
    assert_same(gappy.run(out, attribute="hti_fourier", **settings), gappy.compute("hti_fourier", **settings))


def test_chosen_outputs_equal_those_of_a_full_run(survey, out):
    whole = survey.compute()
    assert_same(survey.run(out, "--outputs", "Misfit, strike"), {name: whole[name] for name in ("strike", "misfit")})


def test_the_folder_of_a_table_stands_for_it(survey, out):
    succeeds("run", "ruger", survey.folder, "--out", out)
    assert_same(read_results(out), survey.compute())


def test_traces_are_matched_by_bin_whatever_their_order(survey, out):
    for stack in range(len(survey.layout)):
        survey.write([stack], traces=np.random.default_rng(stack).permutation(12))
    assert_same(survey.run(out), survey.compute())


def test_stacks_may_differ_in_byte_order(survey, out):
    survey.write([1, 4], endian="little")
    assert_same(survey.run(out), survey.compute())


def test_a_ragged_survey_gives_ragged_volumes(survey, out):
    survey.write(traces=[1, 2, 3, 4, 6, 7, 8, 9])
    absent = np.isin(np.arange(12), [0, 5, 10, 11]).reshape(3, 4)
    survey.data[:, absent] = np.nan
    expected = {name: np.where(absent[..., None], np.nan, v) for name, v in survey.compute(stepout=1).items()}
    assert_same(survey.run(out, stepout=1), expected)
    assert read_headers(out / "strike.sgy", 193)[0].tolist() == [201, 202, 203, 200, 202, 203, 200, 201]


def test_a_bin_that_one_stack_lacks_is_computed_from_the_others(survey, out):
    survey.write([0], traces=slice(4, None))
    survey.write([3], traces=slice(0, 10))
    survey.data[0, 0], survey.data[3, 2, 2:] = np.nan, np.nan
    found = survey.run(out)
    assert_same(found, survey.compute())
    assert np.isfinite(found["strike"]).all()


def test_traces_flagged_dead_are_left_out(survey, out):
    survey.write([2], headers={29: [1] * 5 + [2] + [1] * 6})
    survey.data[2, 1, 1] = np.nan
    assert_same(survey.run(out), survey.compute())


def test_a_dead_trace_beside_a_live_one_in_its_bin_is_ignored(survey, out):
    survey.write([2], traces=[5, *range(12)], headers={29: [2] + [1] * 12})
    assert_same(survey.run(out), survey.compute())


def test_a_file_with_every_trace_flagged_dead_is_read(survey, out):
    survey.write([2], headers={29: 2})
    assert_same(survey.run(out), survey.compute())


@pytest.mark.parametrize("count", [1, 3])
def test_padding_traces_with_blank_headers_are_ignored(survey, out, count):
    inline, crossline = (np.append([0] * count, lines) for lines in survey.bins)
    survey.write(traces=[0] * count + list(range(12)), headers={189: inline, 193: crossline, 109: 400 * (inline > 0)})
    assert_same(survey.run(out), survey.compute())


def test_line_numbers_may_be_zero_or_negative(survey, out):
    survey.inlines, survey.crosslines = survey.inlines - 102, survey.crosslines - 201
    survey.write()
    assert_same(survey.run(out, stepout=1), survey.compute(stepout=1))


def test_coordinates_that_the_first_stack_lacks_come_from_another(survey, out):
    survey.write([0], headers={181: 0, 185: 0})
    survey.run(out)
    np.testing.assert_array_equal(np.divide(read_headers(out / "strike.sgy", 181, 185), 100), position(*survey.bins))


def test_header_bytes_widths_and_scales(survey, out):
    (inline, crossline), (x, y) = survey.bins, position(*survey.bins)
    moved = {9: inline, 21: (7 << 16) + crossline, 73: 2 * x, 77: 2 * y, 105: 100}
    survey.write(headers=dict.fromkeys((189, 193, 181, 185, 109), 0) | moved)
    fields = ("inline=9", "crossline=23:2", "x=73:4:0.5", "y=77:4:0.5", "delay=105:2:4")
    assert_same(survey.run(out, *(f"--header={field}" for field in fields)), survey.compute())
    found = read_headers(out / "strike.sgy", 189, 193, 181, 185, 109)
    np.testing.assert_array_equal(found, [inline, crossline, 100 * x, 100 * y, [400] * 12])


def test_sample_step_overrides_the_headers(survey, out):
    patch_bytes(survey.paths[0], 3217, b"\x00\x01")
    survey.step = 2.0
    assert_same(survey.run(out, "--sample-step", 2, window=16), survey.compute(window=16))


def test_volumes_open_as_regular_cubes(survey, out):
    survey.run(out, "--time", "421:0.45s")
    with segyio.open(str(out / "strike.sgy")) as file:
        assert (file.ilines.tolist(), file.xlines.tolist()) == ([100, 102, 104], [200, 201, 202, 203])
        assert file.samples.tolist() == list(range(424, 449, 4))
        names = segyio.BinField
        stated = [file.bin[name] for name in (names.Format, names.Interval, names.Samples, names.MeasurementSystem)]
        assert stated == [5, 4000, 7, 1]
        assert b"azifrac ruger: strike (degrees)" in bytes(file.text[0])
    assert (out / "strike.sgy").read_bytes()[3500:3504] == b"\x01\x00\x00\x01"  # revision 1, fixed length


def test_trace_headers_are_complete(survey, out):
    survey.run(out)
    (inline, crossline), (x, y) = survey.bins, position(*survey.bins)
    expected = {1: np.arange(1, 13), 5: np.arange(1, 13), 29: 1, 71: -100, 109: 400, 115: 40, 117: 4000}
    expected |= {181: 100 * x, 185: 100 * y, 189: inline, 193: crossline}
    for (byte, values), found in zip(expected.items(), read_headers(out / "strike.sgy", *expected), strict=True):
        np.testing.assert_array_equal(found, values, err_msg=f"byte {byte}")


def test_a_start_between_whole_milliseconds_is_kept(tmp_path, out):
    write_survey(tmp_path / "stacks", step=0.5).run(out, "--time", "400.5:402")
    with segyio.open(str(out / "strike.sgy")) as file:
        assert file.samples.tolist() == [400.5, 401, 401.5, 402]


def test_feet_stay_feet(survey, out):
    for path in survey.paths:
        patch_bytes(path, 3255, b"\x00\x02")
    survey.run(out)
    assert (out / "strike.sgy").read_bytes()[3254:3256] == b"\x00\x02"


@pytest.mark.parametrize(
    ("options", "value"), [((), 1e30), (("--undefined", -999.25), -999.25), (("--undefined", "nan"), np.nan)]
)
def test_undefined_value(survey, out, options, value):
    survey.data[..., :5] = 0
    survey.write()
    survey.run(out, *options)
    with segyio.open(str(out / "strike.sgy")) as file:
        np.testing.assert_array_equal(file.trace.raw[:][:, :5], np.float32(value))
    assert read_run(out)["undefined"]["strike"] == 12 * 5


def test_a_result_without_a_defined_sample_is_pointed_out(survey, out):
    survey.data[:] = 0
    survey.write()
    assert "Every sample of the result is undefined" in succeeds("run", "ruger", survey.table, "--out", out).err


def test_an_unsupported_output_is_explained_once(gappy, out):
    result = succeeds("run", "hti_fourier", gappy.table, "--out", out, "--outputs", "strike,crack_density")
    assert result.err.count("crack_density will be undefined") == 1
    assert np.isnan(read_results(out)["crack_density"]).all()


def test_depth_volumes_say_so(survey, out):
    assert_same(survey.run(out, "--depth"), survey.compute())
    assert read_run(out)["sampling"]["depth"]
    assert "Sampling:    40 samples from 400 to 556, every 4\n" in succeeds("inspect", out / "strike.sgy").out


def test_the_record(survey, out):
    survey.run(out, "--outputs", "strike", "--inlines", "102:104", window="0.02 s")
    record = read_run(out)
    assert (record["version"], record["attribute"], record["undefined"]) == (VERSION, "ruger", {"strike": 0})
    assert (record["settings"]["window"], record["settings"]["max_angle"]) == (20, 30)
    assert (record["inlines"], record["crosslines"], record["traces"]) == ([102, 104, 2], [200, 203, 1], 8)
    assert [entry["file"] for entry in record["inputs"]] == [str(path.resolve()) for path in survey.paths]
    assert [entry["azimuth"] for entry in record["inputs"]] == survey.layout.azimuth.tolist()
