"""simulate, estimate and calibrate, as a user runs them."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.io
from gnuradio.sdmimo import core, io
from support import COMMAND, COMMAND_TIMEOUT_S, columns, sdmimo

HEADER = "frame,path,valid,aoa_deg,aod_deg,gain_re,gain_im,aoa_std_deg,aod_std_deg"


def table(*arguments):
    return columns(sdmimo(*arguments, "--format", "csv").stdout)


def test_a_recording_reads_back_to_the_same_numbers(tmp_path):
    link = ["--num-rx", "50", "--snr-db", "7", "--pilots", "hadamard", "--repeats", "2", "--max-gain", "1.3"]
    live = sdmimo(
        "simulate", *link, "--sector", 30, "--frames", 40, "--record", tmp_path / "a.sigmf-meta", "--format", "csv"
    )
    again = sdmimo("estimate", tmp_path / "a.sigmf-data", "--format", "csv")
    assert again.stdout.splitlines()[0] == HEADER
    assert again.stdout.splitlines() == [",".join(line.split(",")[:9]) for line in live.stdout.splitlines()]
    rows = columns(live.stdout)
    np.testing.assert_allclose(rows["aoa_deg"], rows["true_aoa_deg"], atol=0.6)
    assert "40 frames" in live.stderr
    assert "NMSE" in live.stderr
    louder = table("estimate", tmp_path / "a", "--snr-db", 27)
    np.testing.assert_allclose(np.hypot(louder["gain_re"], louder["gain_im"]), 0.1, atol=0.01)


def test_the_papers_link_from_an_independent_simulation(data):
    flags = ["--pilots", "hadamard", "--level", "paper", "--snr-db", "0", "--method", "music"]
    rows, truth = (
        table("estimate", data / "paper_link.sigmf-meta", *flags),
        io.read_paths(data / "paper_link.truth.csv"),
    )
    found = core.Paths(
        *(each[:, None] for each in (rows["aoa_deg"], rows["aod_deg"], rows["gain_re"] + 1j * rows["gain_im"]))
    )
    assert np.abs(found.aoa_deg - truth.aoa_deg).max() < 0.2
    assert core.nmse_db(found, truth, core.Link()) == pytest.approx(-23.5, abs=0.2)


def test_a_ray_traced_room(data):
    rows = table("simulate", "--paths", data / "l_room_60ghz.csv", "--snr-db", 10)
    strongest = io.read_paths(data / "l_room_60ghz.csv").aoa_deg[:, 0]
    np.testing.assert_allclose(rows["true_aoa_deg"], strongest)
    assert np.median(np.abs(rows["aoa_deg"] - strongest)) < 0.3


def test_a_measured_radar_snapshot(data):
    flags = [
        "--pilots",
        "none",
        "--snapshots",
        "1",
        "--adc",
        "ideal",
        "--spacing",
        "0.5",
        "--snr-db",
        "auto",
        "--num-paths",
        "2",
        "--format",
        "jsonl",
    ]
    rows = [json.loads(line) for line in sdmimo("estimate", data / "radar_86_elements.mat", *flags).stdout.splitlines()]
    assert sorted(row["aoa_deg"] for row in rows) == pytest.approx([-0.05, 7.03], abs=0.2)
    assert [(row["valid"], row["aod_deg"]) for row in rows] == [(1, None)] * 2


def test_every_form_gives_the_same_estimates(tmp_path):
    link = core.Link(num_rx=20, snr_db=10)
    frames = core.simulate(core.random_paths(5, 30, seed=1), link, seed=1)
    samples, signs = frames.reshape(-1, 20), frames.reshape(-1, 20) / link.adc_level
    signs.astype(np.complex64).tofile(tmp_path / "a.cf32")
    np.save(tmp_path / "a.npy", samples.T)
    scipy.io.savemat(tmp_path / "a.mat", {"y": samples})
    core.pack_bits(samples).tofile(tmp_path / "a.bits")
    for name in ("a.cf32", "a.npy", "a.mat", "a.bits"):
        rows = table("estimate", tmp_path / name, "--num-rx", 20, "--snr-db", 10)
        np.testing.assert_allclose(rows["gain_im"], core.estimate(frames, link).gain[:, 0].imag, atol=1e-5)


def test_a_capture_with_nothing_known(tmp_path):
    link, truth = core.Link(snr_db=10), core.random_paths(30, 30, seed=2)
    signals = core.propagate(core.pilot_frame(link), truth, link, seed=2, carrier_offset=0.015)
    np.save(tmp_path / "sdr.npy", 1e-3 * signals.reshape(-1, 128)[3:])
    rows = table("estimate", tmp_path / "sdr.npy", "--num-rx", 128, "--quantize", "--sync")
    assert rows["position"][1:].tolist() == list(range(5, 230, 8))
    np.testing.assert_allclose(rows["aoa_deg"][1:], truth.aoa_deg[1:, 0], atol=0.15)
    np.testing.assert_allclose(np.hypot(rows["gain_re"], rows["gain_im"])[1:], 1e-3 * np.sqrt(10), rtol=0.06)
    assert rows["carrier_offset"][-1] == pytest.approx(0.015, abs=1e-3)
    assert np.median(rows["snr_db"]) == pytest.approx(10, abs=1)
    assert "do not look like 1-bit" in sdmimo("estimate", tmp_path / "sdr.npy", "--num-rx", 128).stderr


def test_calibrating_an_array(tmp_path):
    array = ["--phase-error-deg", "120", "--gain-error-db", "1", "--snr-db", "5"]
    sdmimo("simulate", *array, "--aoa", -7, "--frames", 300, "--record", tmp_path / "known")
    sdmimo("calibrate", tmp_path / "known", "--aoa", -7, "--output", tmp_path / "array.json")
    rows = table("simulate", *array, "--sector", 30, "--seed", 5, "--calibration", tmp_path / "array.json")
    np.testing.assert_allclose(rows["aoa_deg"], rows["true_aoa_deg"], atol=0.3)


def test_every_frame_of_noise_has_a_row():
    rows = table("simulate", "--gain", 0, "--num-paths", "auto", "--frames", 20)
    assert rows["frame"].tolist() == list(range(20))
    assert not rows["valid"].any()


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path, link = tmp_path_factory.mktemp("recording") / "a.sigmf-meta", core.Link()
    with io.RecordingWriter(path, link) as writer:
        writer.write(core.simulate(core.Paths(1, 2, 1), link, seed=1))
    return path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate --num-tx 6", "num_tx"),
        ("simulate --level -1", "level"),
        ("simulate --aoa 120", "aoa"),
        ("simulate --gain loud", "--gain"),
        ("simulate --aoa 3 --sector 30", "--sector"),
        ("simulate --method ml --adc one_bit", "'ml'"),
        ("estimate absent.sigmf-meta", "absent.sigmf-meta"),
        ("estimate {} --num-rx 64", "128"),
        ("estimate {} --repeats 2", "less than one frame"),
        ("estimate {} --output {}", "overwrite"),
        ("calibrate {} --aoa 0 --output {}", "overwrite"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, cause, recording):
    done = sdmimo(*(recording if word == "{}" else word for word in arguments.split()), status=2)
    (line,) = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert cause in line
    assert not done.stdout


def test_a_failing_block_is_status_1():
    done = sdmimo("simulate", "--frames", 0, "--format", "jsonl", "--output", "/dev/full", status=1)
    assert "No space left" in done.stderr
    assert "Traceback" not in done.stderr


def endless(*flags):
    command = [*COMMAND, "simulate", "--frames", "0", "--format", "csv", *map(str, flags)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_ctrl_c_leaves_whole_rows_and_a_recording(tmp_path):
    with endless("--record", tmp_path / "a") as process:
        first = process.stdout.readline() + process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rows = columns(first + process.stdout.read())
        assert process.wait(COMMAND_TIMEOUT_S) == 130
        assert "NMSE" in process.stderr.read()
    assert rows["frame"].tolist() == list(range(len(rows["true_gain_im"])))
    with io.open_recording(tmp_path / "a") as recorded:
        assert recorded.num_snapshots >= 8


def test_a_closed_pipe_ends_it_quietly():
    with endless() as process:
        assert process.stdout.readline().startswith(HEADER)
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(COMMAND_TIMEOUT_S) == 0
        assert "Error" not in process.stderr.read()


def test_a_slow_reader_slows_the_graph(tmp_path):
    with endless("--record", tmp_path / "a.bits") as process:
        process.stdout.readline()
        process.stdout.readline()
        time.sleep(1.5)
        frames_made = (tmp_path / "a.bits").stat().st_size // (8 * 32)
        process.kill()
    assert frames_made < 3000  # what the pipe and the buffers hold


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "simulate" in done.stdout
    assert not imported & {"numba", "numpy", "gnuradio.gr", "gnuradio.blocks", "PyQt5"}
