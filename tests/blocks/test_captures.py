"""Recording, playing, synchronising and calibrating."""

import numpy as np
import pytest
from flowgraphs import Heard, chain, estimates_from, front_end, samples_from, source_of, wait_until
from gnuradio import blocks, sdmimo
from gnuradio.sdmimo import core, io
from support import run_graph

BREAKS = {"start_offset": 3, "drop_every": 20, "drop_length": 5, "gap_every": 30, "gap_length": 19}


def test_impairments_cut_and_pad_the_stream(link):
    def signals(**impairments):
        channel = sdmimo.los_channel(link, 12, seed=1, noise=False, impairments=sdmimo.Impairments(**impairments))
        return samples_from(sdmimo.pilot_source(link, 45), channel, width=128, max_items=50)

    clean, gap = signals(), np.zeros((19, 128))
    pieces = clean[3:160], clean[165:240], gap, clean[240:320], clean[325:]
    np.testing.assert_array_equal(signals(**BREAKS), np.concatenate(pieces))
    turned = clean * np.exp(2j * np.pi * 0.013 * np.arange(360))[:, None]
    np.testing.assert_allclose(signals(carrier_offset=0.013), turned, atol=1e-5)


@pytest.mark.parametrize("max_items", [5, 10_000_000])
def test_sync_scores_against_the_right_frames(link, max_items):
    impairments = sdmimo.Impairments(carrier_offset=-0.02, **BREAKS)
    parts = front_end(link, 100, mode="random", impairments=impairments)
    truth = Heard(parts[2])
    heard = estimates_from(*parts, sdmimo.frame_sync(link), sdmimo.channel_estimator(link), max_items=max_items)
    valid = heard["valid"]
    frames = heard["frame"][valid]
    assert set(frames) >= set(range(100)) - {0, 20, 40, 60, 80}
    assert np.all(np.diff(heard["frame"]) > 0)
    assert heard["locked"][valid].all()
    assert heard["position"][heard["frame"] == 25].tolist() == [200 - 3 - 5]
    assert heard["carrier_offset"][-1] == pytest.approx(-0.02, abs=5e-4)
    assert core.nmse_db(heard.paths[valid], truth.paths[frames], link) < -32


def test_sync_without_tags_counts_its_frames(link):
    samples = core.simulate(core.random_paths(20, 30, seed=1), link, seed=1).reshape(-1, 128)[5:]
    heard = estimates_from(source_of(samples), sdmimo.receiver(link, digitize=False, sync=True))
    assert heard["frame"].tolist() == list(range(20))
    assert heard["position"].tolist() == [0, *range(3, 148, 8)]


def test_a_recording_replays_with_its_settings_and_breaks(link, tmp_path):
    parts = front_end(link, 0, mode="random", impairments=sdmimo.Impairments(**BREAKS))
    estimator, sink = sdmimo.channel_estimator(link), sdmimo.recording_sink(link, tmp_path / "take")
    live, top_block = Heard(estimator), chain(parts[0], sdmimo.frame_throttle(link, 2000), *parts[1:], estimator)
    top_block.connect(parts[-1], sink)
    top_block.start()
    try:
        for snr_db in (20, 0, 5):
            parts[2].set_link(link.replace(snr_db=snr_db))
            wait_until(lambda db=snr_db: sum(len(each) for each in list(live.reports) if each.link.snr_db == db) > 50)
        estimated = estimator.nitems_read(0)
        wait_until(lambda: sink.nitems_read(0) >= estimated)  # stopping discards what waits in its buffer
    finally:
        top_block.stop()
        top_block.wait()
    again = estimates_from(
        sdmimo.recording_source(sdmimo.Link(), tmp_path / "take"), sdmimo.channel_estimator(sdmimo.Link())
    )
    count = min(again["valid"].sum(), live["valid"].sum())
    assert count > 110
    for column in ("frame", "aoa_deg", "gain_re"):
        np.testing.assert_array_equal(again[column][again["valid"]][:count], live[column][live["valid"]][:count])


def test_a_gap_in_which_settings_change_is_not_replayed_as_frames(link, tmp_path):
    frames = core.simulate(core.random_paths(8, 30, seed=1), link, seed=1)
    with io.RecordingWriter(tmp_path / "take", link) as writer:
        writer.mark(frame=0)
        writer.write(frames[:6])  # the last two stand for the gap
        writer.mark(link.replace(max_gain=2))
        writer.write(frames[6, :3])
        writer.mark(frame=4)
        writer.write(frames[7])
    heard = estimates_from(sdmimo.recording_source(link, tmp_path / "take"), sdmimo.channel_estimator(link))
    assert heard["frame"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("name", ["take.npy", "take.sigmf-meta"])
def test_a_repeated_recording_stays_aligned(link, tmp_path, name):
    frames = core.simulate(core.random_paths(4, 30, seed=1), link, seed=1)
    with io.RecordingWriter(tmp_path / name, link) as writer:
        writer.mark(frame=0)
        writer.write(frames.reshape(-1, 128)[:-3])
    source = sdmimo.recording_source(link, tmp_path / name, repeat=True)
    heard = estimates_from(source, blocks.head(1024, 29 * 4), sdmimo.channel_estimator(link))
    assert np.all(np.diff(heard["frame"]) > 0)
    np.testing.assert_array_equal(heard.paths.gain, np.tile(core.estimate(frames[:3], link).gain, (4, 1)))


def test_a_recording_of_another_link_is_refused(link, tmp_path):
    run_graph(chain(*front_end(link, 2), sdmimo.recording_sink(link, tmp_path / "take")))
    for change in ({"num_rx": 64}, {"pilots": "hadamard"}):
        with pytest.raises(sdmimo.InputError, match=f"(?i){next(iter(change)).replace('_', '.')}"):
            sdmimo.recording_source(link.replace(**change), tmp_path / "take")


def test_the_calibrator_writes_a_file_that_the_estimator_reads(link, tmp_path):
    link, errors = link.replace(adc="ideal"), sdmimo.Impairments(phase_error_deg=180, gain_error_db=1)
    run_graph(chain(*front_end(link, 100, impairments=errors), sdmimo.calibrator(link, 12, tmp_path / "array.json")))
    estimator = sdmimo.channel_estimator(link, calibration=tmp_path / "array.json")
    heard = estimates_from(*front_end(link, 10, aoa_deg=-25, impairments=errors), estimator)
    np.testing.assert_allclose(heard["aoa_deg"], -25, atol=0.1)


def test_an_adc_after_a_recording_has_the_last_word(link, tmp_path):
    ideal = link.replace(adc="ideal")
    run_graph(chain(*front_end(ideal, 300), sdmimo.recording_sink(ideal, tmp_path / "take")))
    replayed = estimates_from(sdmimo.recording_source(ideal, tmp_path / "take"), sdmimo.receiver(link))
    live = estimates_from(*front_end(link, 300), sdmimo.channel_estimator(link))
    np.testing.assert_array_equal(replayed.paths.gain, live.paths.gain)


def test_a_drop_and_a_gap_of_equal_length_do_not_hide_each_other(link):
    impairments = sdmimo.Impairments(drop_every=7, drop_length=3, gap_every=9, gap_length=3)
    heard = estimates_from(*front_end(link, 600, impairments=impairments), sdmimo.channel_estimator(link))
    # Where both fall on one frame, the gap stands in for the lost snapshots, but the frame's tag is gone.
    assert heard["frame"].tolist() == [frame for frame in range(600) if frame % 7 or not frame]
    np.testing.assert_allclose(heard.paths.gain, 1j, atol=0.1)
