"""Every example is compiled by grcc and run; the test named after it checks what its note promises."""

import socket
from pathlib import Path

import numpy as np
import pytest
import support
import yaml
from gnuradio.sdmimo.core import SPECTRUM_ANGLES_DEG
from pytest import approx

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FLOWGRAPHS = {path.stem: yaml.safe_load(path.read_text(encoding="utf-8")) for path in sorted(EXAMPLES.glob("*.grc"))}
CHECKED_BELOW = {
    *("link_headless", "basic_link", "compare_adcs", "multipath", "antenna_streams"),
    *("record", "replay", "zmq_front_end", "zmq_estimator"),
}
AOA, AOD, GAIN = ("angles", 0), ("angles", 1), ("gains", 0)


def printed_columns(text):
    return support.columns("\n".join(",".join(line.split()) for line in text.splitlines()))


def near(key, value, tolerance):
    return lambda seen: abs(np.median(seen[key]) - value) < tolerance


def peak_deg(spectra):
    return SPECTRUM_ANGLES_DEG[spectra.mean(axis=0).argmax()]


@pytest.mark.parametrize("name", FLOWGRAPHS)
def test_example_has_a_note_and_is_listed(name):
    assert "note" in [block["id"] for block in FLOWGRAPHS[name]["blocks"]]
    assert f"`{name}`" in (EXAMPLES.parent / "docs/examples.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", sorted(FLOWGRAPHS.keys() - CHECKED_BELOW))
def test_other_example_runs_and_ends_cleanly(name, open_window, compiled, run_program):
    if FLOWGRAPHS[name]["options"]["parameters"]["generate_options"] == "no_gui":
        assert run_program(compiled(name))
    else:
        open_window(name).close()


def test_link_headless(compiled, run_program):
    table = printed_columns(run_program(compiled("link_headless")))
    assert table["frame"].tolist() == list(range(20))
    assert table["aoa_deg"] == approx(12, abs=0.1)
    assert table["aod_deg"] == approx(-20, abs=1.5)
    assert table["gain_re"] + 1j * table["gain_im"] == approx(1j, abs=0.1)


def test_link_script(run_program):
    table = printed_columns(run_program(EXAMPLES / "link_script.py"))
    assert table["snr_db"].tolist() == [-5, 0, 10, 20]
    assert (table["wls_nmse_db"] < [-19, -24, -32, -35]).all()
    assert table["ml_nmse_db"][-1] < table["wls_nmse_db"][-1] - 1


def test_basic_link_follows_its_controls(open_window):
    window = open_window("basic_link")
    seen = window.watch()
    assert seen[AOA] == approx(12, abs=0.2)
    assert seen[AOD] == approx(-20, abs=2)
    assert seen[GAIN] == approx(1, abs=0.15)
    assert peak_deg(seen["spectra", 0]) == 12
    assert peak_deg(seen["spectra", 1]) == approx(-20, abs=1)

    assert window.choose("method", "Max. likelihood") == "ml"
    window.slide("aod_deg", 5)
    window.slide("aoa_deg", -35)
    moved = window.watch_until(near(AOA, -35, 0.2))
    assert moved[AOA] == approx(-35, abs=0.4)
    assert moved[AOD] == approx(5, abs=3)
    assert peak_deg(moved["spectra", 0]) == -35

    window.slide("snr_db", -5)
    noisy = window.watch_until(lambda later: later[GAIN].std() > 2 * moved[GAIN].std())
    assert noisy[GAIN].mean() == approx(1, abs=0.15)
    window.close()


def test_compare_adcs(open_window):
    window = open_window("compare_adcs")

    def nmse_db(seen):
        return [seen["nmse", port].mean() for port in range(3)]

    seen = window.watch(100)
    sigma_delta, one_bit, unquantized = nmse_db(seen)
    assert unquantized < sigma_delta < unquantized + 5
    assert sigma_delta < min(-24, one_bit - 3)
    assert all(0.02 < seen["aoa_rmse", port].mean() < most for port, most in enumerate((0.1, 0.15, 0.1)))

    window.slide("snr_db", 20)
    seen = window.watch_until(near(("nmse", 2), unquantized - 20, 2), 100)
    sigma_delta, one_bit, _ = nmse_db(seen)
    assert sigma_delta < min(-34, one_bit - 10)
    # At 0 dB these two differ by less than 100 frames can show.
    assert 0 < seen["aoa_rmse", 2].mean() < seen["aoa_rmse", 0].mean()
    window.close()


def test_multipath(open_window):
    window = open_window("multipath")
    seen = window.watch()
    assert seen[AOA] == approx(10, abs=0.2)
    assert np.median(seen["nmse", 0]) < -25
    spectrum = seen["spectrum", 0].mean(axis=0)
    peaks = [at for at in range(1, 180) if spectrum[at] > max(spectrum[at - 1], spectrum[at + 1], -9)]
    assert SPECTRUM_ANGLES_DEG[peaks] == approx([-15, -3, 10], abs=1)

    assert window.choose("num_paths", "1") == 1
    left_out_db = 10 * np.log10((0.8**2 + 0.5**2) / (1 + 0.8**2 + 0.5**2))
    assert window.watch_until(near(("nmse", 0), left_out_db, 0.5))[AOA] == approx(10, abs=0.5)
    window.close()


def test_antenna_streams(open_window):
    window = open_window("antenna_streams")
    assert np.median(window.watch_until(near(AOA, 25, 1))[AOD]) == approx(-10, abs=0.5)
    window.slide("aoa_deg", -40)
    assert np.median(window.watch_until(near(AOA, -40, 1))[AOD]) == approx(-10, abs=0.5)
    window.close()


def test_record_and_replay(compiled, run_program, open_window, tmp_path):
    recording = tmp_path / "sdmimo_recording.sigmf-meta"
    assert str(recording) in run_program(compiled("record"))
    # The second plays the recording that comes with the examples.
    for window in open_window("replay", "--recording", recording), open_window("replay"):
        seen = window.watch(60)
        assert np.median(abs(np.diff(seen[AOA]))) == approx(0.4, abs=0.03)
        assert abs(seen[AOA]).max() < 20.2
        assert seen[AOD] == approx(10, abs=2)
        window.close()


def test_zmq_front_end_and_estimator(open_window):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    front_end, estimator = (open_window(name, "--address", address) for name in ("zmq_front_end", "zmq_estimator"))
    seen = estimator.watch()
    assert seen[AOA] == approx(12, abs=0.2)
    assert seen[AOD] == approx(-20, abs=2)

    # The gain stays right only if the new level has come with the bits.
    front_end.slide("snr_db", -3)
    front_end.slide("aoa_deg", -30)
    assert estimator.watch_until(near(AOA, -30, 0.3))[GAIN].mean() == approx(1, abs=0.1)
    front_end.close()
    estimator.close()
