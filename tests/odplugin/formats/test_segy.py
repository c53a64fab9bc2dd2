"""SEG-Y as it is found: byte orders, sample formats, and labels that lie."""

import os

import numpy as np
import pytest
import segyio

from azifrac import InputError
from odplugin.formats.segy.index import index_volume
from odplugin.formats.segy.reader import SegyFile
from odplugin.formats.segy.samples import IBM, IEEE, SAMPLE_FORMATS, decode
from odplugin.formats.segy.writer import Sampling, SegyWriter
from scenarios import compute, noise
from support import SMALL, patch_bytes, read_results, read_run, refused, shared, succeeds, write_segy, write_table

SHAPE = (20, 300)


def write(folder, traces, **options):
    return write_segy(folder / "cube.sgy", traces, 1, 1 + np.arange(len(traces)), **options)


def read(path):
    with SegyFile(path) as file:
        traces = np.empty((file.trace_count, file.samples), np.float32)
        file.read_into(np.arange(file.trace_count), slice(None), traces)
        return traces, file.notes


def seismic(scale=1.0):
    return scale * noise(np.random.default_rng(0), SHAPE, 4.0)


def layered(*values):
    """Constant layers, each with a little scatter."""
    return np.repeat(values, SHAPE[1] // len(values)) * (1 + 0.002 * np.random.default_rng(0).random(SHAPE))


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("sample_format", SAMPLE_FORMATS)
def test_every_format_in_both_byte_orders(tmp_path, sample_format, endian):
    traces = np.random.default_rng(0).integers(0, 120, (3, 10)) - 60 * (
        "unsigned" not in SAMPLE_FORMATS[sample_format][0]
    )
    path = write(tmp_path, traces, sample_format=sample_format, endian=endian, start=8)
    np.testing.assert_array_equal(read(path)[0], traces)
    with SegyFile(path) as file:
        _, positions, start = index_volume(file)
        assert (file.sample_step(), start, positions[0, 0]) == (4, 8, 500_025.5)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(("true", "stated"), [(IBM, IEEE), (IEEE, IBM)])
@pytest.mark.parametrize(
    "traces", [seismic(1e-4), seismic(), seismic(3e5), seismic(3000).round()], ids=["tiny", "unit", "large", "whole"]
)
def test_mislabelled_floats_are_read_as_what_they_are(tmp_path, traces, true, stated, endian):
    path = write(tmp_path, traces, sample_format=true, endian=endian)
    patch_bytes(path, 3225, stated.to_bytes(2, endian))
    found, (note,) = read(path)
    np.testing.assert_allclose(found, traces, rtol=2e-6)
    assert f"but they are {SAMPLE_FORMATS[true][0]}s" in note


def test_ibm_floats_equal_segyios_and_need_not_be_normalised():
    random = np.random.default_rng(0)
    words = (
        random.integers(2, size=5000) << 31 | random.integers(35, 96, 5000) << 24 | random.integers(2**20, 2**24, 5000)
    )
    odd = {0xC276A000: -118.625, 0x42010000: 1.0, 0x80000000: 0.0, 0x7FFFFFFF: np.inf, 0x00100000: 0.0}
    raw, found = np.array([[*words, *odd]], ">u4"), np.empty((1, 5005), np.float32)
    decode(raw.view(np.uint8), IBM, ">", slice(None), found)
    np.testing.assert_array_equal(found[0, :5000], segyio.tools.native(raw.view(np.float32), IBM)[0, :5000])
    assert found[0, 5000:].tolist() == list(odd.values())


def test_traces_come_in_any_order_and_a_file_cut_short_while_open_is_refused(tmp_path):
    traces = np.random.default_rng(0).standard_normal((200, 700), np.float32)
    with SegyFile(path := write(tmp_path, traces)) as file:
        for chosen in (np.arange(3, 200), np.array([7, 8, -1, 2, 2, 199, 3]), np.array([-1, 0, 1]), np.array([-1])):
            file.read_into(chosen, slice(5, 50), found := np.empty((chosen.size, 45), np.float32))
            np.testing.assert_array_equal(found, np.where(chosen[:, None] < 0, np.nan, traces[chosen, 5:50]))
        if os.name != "nt":  # where an open file cannot be cut
            os.truncate(path, 100_000)
            with pytest.raises(InputError, match="traces 151 to 151 cannot be read"):
                file.read_into(np.array([150]), slice(5, 50), found)


HONEST = {
    "seismic": seismic(),
    "whole numbers": seismic(3000).round(),
    "few whole numbers": seismic(20).round(),
    "scaled bytes": seismic(40).round() * 0.37,
    "muted": seismic() * (np.arange(SHAPE[1]) > 200),
    "velocities": np.linspace(1500, 5000, SHAPE[1]) + np.arange(SHAPE[0])[:, None],
    "strikes": np.random.default_rng(0).uniform(0, 180, SHAPE),
    "layers": layered(0.3, 1.5, 6.0, 25.0),
    "smooth": np.sin(np.arange(SHAPE[0] * SHAPE[1]) / 700).reshape(SHAPE),
    "decaying": seismic() * np.logspace(0, -30, SHAPE[1]),
    "zeros": np.zeros(SHAPE),
}


@pytest.mark.parametrize("sample_format", [IBM, IEEE])
@pytest.mark.parametrize("traces", HONEST.values(), ids=HONEST)
def test_honest_floats_raise_no_alarm(tmp_path, traces, sample_format):
    found, notes = read(write(tmp_path, traces, sample_format=sample_format))
    assert notes == []
    np.testing.assert_allclose(found, traces, rtol=2e-6, atol=1e-37)


def test_mislabelled_floats_are_found_among_dead_traces(tmp_path):
    traces = np.zeros((200, SHAPE[1]))
    traces[1:13] = seismic()[:12]
    path = write(tmp_path, traces)
    patch_bytes(path, 3225, IBM.to_bytes(2))
    np.testing.assert_allclose(read(path)[0], traces, rtol=2e-6)


def test_a_run_tells_of_mislabelled_floats(tmp_path, out):
    patch_bytes(write(tmp_path, seismic()), 3225, IBM.to_bytes(2))
    table = write_table(tmp_path / "stacks.csv", ["cube.sgy"] * len(SMALL), SMALL)
    assert succeeds("run", "ruger", table, "--out", out).err.count("but they are IEEE floats") == 1


@pytest.mark.parametrize(
    "sampling",
    [Sampling(-100, 4, 5), Sampling(0.25, 0.25, 5), Sampling(40_000, 50, 5, True), Sampling(0, 1, 40_000)],
    ids=str,
)
@pytest.mark.parametrize("x", [0.25, -612_345.67, 30_000_000.5, 5e9])
def test_what_is_written_reads_back(tmp_path, sampling, x):
    writer, numbers, path = SegyWriter(sampling, 2, abs(x)), np.arange(2), tmp_path / "cube.sgy"
    writer.create(path, ["Rüger " * 900])
    headers = writer.trace_headers(numbers, {"inline": 7, "crossline": numbers, "x": x, "y": 0})
    traces = np.arange(2 * sampling.count).reshape(2, -1)
    writer.write(path, numbers, headers, traces)
    with SegyFile(path) as file:
        _, positions, start = index_volume(file)
        assert (start, file.sample_step(), positions[0, 0]) == (sampling.start, sampling.step, x)
    np.testing.assert_array_equal(read(path)[0], traces)


@pytest.mark.parametrize("sampling", [Sampling(0, 100, 5), Sampling(0, 1, 70_000), Sampling(4000.25, 0.25, 5)], ids=str)
def test_sampling_that_segy_cannot_hold_is_refused(sampling):
    with pytest.raises(InputError, match="SEG-Y cannot hold"):
        SegyWriter(sampling, 1, 0)


PUBLIC_STACKS = """
    Format1lsb Format1msb Format2msb Format5lsb Format5msb Format6msb Format8msb acute-small delay-scalar f3-lsb f3
    left-small multi-text small-irregular small-lsb small small_hole
""".split()  # noqa: SIM905
PUBLIC_OTHERS = {
    "1x1": "stack them first",
    "shot-gather": "every trace has inline 0",
    "small-ps": "stack them first",
    "small-ps-dec-il-xl-off": "stack them first",
    "small-ps-dec-xl-inc-il-off": "stack them first",
}


def public_table(folder, name):
    return write_table(folder / "stacks.csv", [shared(f"files/segy/{name}.sgy")] * len(SMALL), SMALL)


@pytest.mark.parametrize("name", PUBLIC_STACKS)
def test_public_stacks_need_no_options(tmp_path, out, name):
    succeeds("run", "ruger", public_table(tmp_path, name), "--out", out, "--outputs", "intercept")
    path = shared(f"files/segy/{name}.sgy")
    with segyio.open(str(path), ignore_geometry=True, endian="little" if "lsb" in name else "big") as file:
        traces, times = file.trace.raw[:], file.samples
        (_, rows), (_, columns) = (np.unique(file.attributes(byte)[:], return_inverse=True) for byte in (189, 193))
    found = read_results(out)["intercept"][rows, columns]
    np.testing.assert_array_equal(read(path)[0], traces.astype(np.float32))
    np.testing.assert_array_equal(found, compute("ruger", [traces] * len(SMALL), SMALL)["intercept"])
    np.testing.assert_allclose(found[traces != 0], traces[traces != 0], rtol=1e-5)
    assert Sampling(**read_run(out)["sampling"]).times().tolist() == times.tolist()


@pytest.mark.parametrize(("name", "expected"), PUBLIC_OTHERS.items())
def test_other_public_files_get_a_message(tmp_path, out, name, expected):
    message = refused("run", "ruger", public_table(tmp_path, name), "--out", out)
    assert f"{name}.sgy" in message
    assert expected in message


@pytest.mark.parametrize("name", [*PUBLIC_STACKS, "1x1", "shot-gather", "small-ps"])
def test_public_files_can_be_inspected(name):
    assert "Amplitudes:" in succeeds("inspect", shared(f"files/segy/{name}.sgy")).out


def test_the_extra_trace_headers_of_revision_2_are_passed_over():
    found, plain = (read(shared(f"files/segy/{name}.sgy"))[0] for name in ("rotated-small-rev2", "acute-small"))
    np.testing.assert_allclose(np.sort(found, axis=0), np.sort(plain, axis=0), rtol=1e-6)


def test_a_text_file_is_not_blamed_on_its_sample_format(tmp_path):
    (tmp_path / "top.sgy").write_text("101 201 1020.0\n" * 1000)
    assert "it has text" in refused("inspect", tmp_path / "top.sgy")


def test_an_export_from_opendtect_is_read():
    report = succeeds("inspect", shared("opendtect/segy/cube001.sgy")).out
    assert "200 samples from 400 to 1196 ms, every 4 ms" in report
    assert "rising towards 120.0°; crosslines 12.5 m apart, rising towards 30.0°" in report
