"""The link's blocks under the real scheduler."""

import numpy as np
import oracle
import pmt
import pytest
from flowgraphs import Heard, chain, estimates_from, front_end, samples_from, source_of
from gnuradio import blocks, gr, sdmimo
from gnuradio.sdmimo import core
from support import run_graph


@pytest.mark.parametrize("max_items", [1, 5, 64, 10_000_000])
def test_the_flowgraph_equals_core_however_it_is_cut(link, max_items):
    truth = core.random_paths(20, 30, seed=4)
    frames = core.simulate(truth, link, seed=4)
    samples = samples_from(*front_end(link, 20, mode="random", seed=4), width=128, max_items=max_items)
    np.testing.assert_array_equal(samples, frames.reshape(-1, 128))
    heard = estimates_from(
        *front_end(link, 20, mode="random", seed=4), sdmimo.channel_estimator(link), max_items=max_items
    )
    assert heard["frame"].tolist() == list(range(20))
    np.testing.assert_array_equal(heard.paths.gain, core.estimate(frames, link).gain)


@pytest.mark.parametrize(
    ("num_tx", "num_rx", "repeats", "spacing"),
    [(1, 2, 1, 0.5), (2, 127, 1, 0.125), (8, 1000, 40, 0.125), (64, 4096, 1, 0.125)],
)
def test_every_frame_arrives_at_any_size(num_tx, num_rx, repeats, spacing):
    link = sdmimo.Link(
        num_tx,
        num_rx,
        spacing,
        40 if num_rx == 2 else 10,
        repeats=repeats,
        adc="ideal" if num_rx == 2 else "sigma_delta",
    )
    heard = estimates_from(*front_end(link, 5), sdmimo.channel_estimator(link))
    assert heard["frame"].tolist() == list(range(5))
    np.testing.assert_allclose(heard["aoa_deg"], 12, atol=0.7)
    bound = core.angle_bounds_deg(core.Paths(12, -20, 1), link)[1][0, 0]
    np.testing.assert_allclose(heard["aod_deg"], -20 if num_tx > 1 else np.nan, atol=5 * np.nan_to_num(bound))


def test_the_quantizer_takes_any_input(link):
    samples = np.random.default_rng(0).standard_normal((101, 16), np.float32).view(np.complex64)
    quantizer = sdmimo.tx_quantizer(link)
    np.testing.assert_array_equal(samples_from(source_of(samples), quantizer, width=8), oracle.sigma_delta(samples, 1))
    assert quantizer.clipped == np.sum(np.abs(samples.view(np.float32)) > 1)


def test_messages_hold_the_table_columns(link):
    parts, debug, true_debug = front_end(link, 3), blocks.message_debug(), blocks.message_debug()
    estimator = sdmimo.channel_estimator(link, num_paths=2)
    top_block = chain(*parts, estimator)
    top_block.msg_connect(estimator, "estimates", debug, "store")
    top_block.msg_connect(parts[2], "truth", true_debug, "store")
    run_graph(top_block)
    rows = [pmt.to_python(debug.get_message(k)) for k in range(debug.num_messages())]
    assert [(row["frame"], row["path"], row["valid"]) for row in rows] == [(k // 2, k % 2, 1 - k % 2) for k in range(6)]
    expected = {"aoa_deg": 12, "aod_deg": -20, "gain_re": 0, "gain_im": 1, "aoa_std_deg": 0, "aod_std_deg": 0}
    assert {name: rows[0][name] for name in expected} == pytest.approx(expected, abs=0.9)
    assert pmt.to_python(true_debug.get_message(2))["aod_deg"] == -20


@pytest.mark.parametrize("make", [sdmimo.channel_estimator, lambda *a, **k: sdmimo.receiver(*a, digitize=False, **k)])
@pytest.mark.parametrize("ports", [0, 1, 5])
def test_stream_outputs(link, make, ports):
    estimator = make(link, stream_outputs=True)
    heard, top_block = Heard(estimator), chain(*front_end(link, 700), estimator)
    sinks = [
        blocks.vector_sink_f(),
        blocks.vector_sink_f(),
        blocks.vector_sink_c(),
        blocks.vector_sink_f(181),
        blocks.vector_sink_f(181),
    ]
    for port in range(ports):
        top_block.connect((estimator, port), sinks[port])
    run_graph(top_block)
    assert len(heard["frame"]) == 700
    for sink, values in zip(sinks[:ports], (heard["aoa_deg"], heard["aod_deg"], heard.paths.gain[:, 0]), strict=False):
        np.testing.assert_allclose(sink.data(), values, rtol=1e-6)
    for sink, angle in zip(sinks[3:ports], (12, -20), strict=False):
        np.testing.assert_allclose(np.reshape(sink.data(), (700, 181)).argmax(axis=1) - 90, angle, atol=1)


def test_a_partial_last_frame_is_reported_not_estimated(link, caplog):
    samples = core.simulate(core.random_paths(4, 30, seed=1), link, seed=1).reshape(-1, 128)[:-3]
    estimator = sdmimo.channel_estimator(link)
    assert estimates_from(source_of(samples), estimator)["frame"].tolist() == [0, 1, 2]
    assert estimator.leftover_snapshots == 5
    assert "partial last frame (5 of 8" in caplog.text


@pytest.mark.parametrize("max_items", [3, 10_000_000])
@pytest.mark.parametrize(
    ("lost", "missing"),
    [(range(3), [0]), (range(42, 45), [5]), (range(40, 43), [5]), (range(40, 56), [5, 6]), (range(34, 48), [4, 5])],
)
def test_tags_realign_after_lost_samples(link, lost, missing, max_items):
    frames = core.simulate(core.random_paths(12, 30, seed=1), link, seed=1)
    kept = np.delete(np.arange(96), lost)
    tags = [(at, int(index) // 8) for at, index in enumerate(kept) if index % 8 == 0]
    heard = estimates_from(
        source_of(frames.reshape(-1, 128)[kept], tags), sdmimo.channel_estimator(link), max_items=max_items
    )
    whole = np.delete(np.arange(12), missing)
    assert heard["frame"].tolist() == whole.tolist()
    np.testing.assert_array_equal(heard.paths.gain, core.estimate(frames[whole], link).gain)


def test_one_tag_is_enough(link):
    frames = core.simulate(core.random_paths(6, 30, seed=1), link, seed=1)
    heard = estimates_from(source_of(frames.reshape(-1, 128)[3:], [(5, 100)]), sdmimo.channel_estimator(link))
    assert heard["frame"].tolist() == [100, 101, 102, 103, 104]
    np.testing.assert_array_equal(heard.paths.gain, core.estimate(frames[1:], link).gain)


def test_nan_gives_one_invalid_frame(link, caplog):
    signals = core.propagate(core.pilot_frame(link), core.random_paths(5, 30, seed=1), link, seed=1)
    signals[1, 7, 127], signals[3, 0, 0] = np.nan, np.inf
    adc = sdmimo.rx_adc(link)
    assert estimates_from(source_of(signals), adc, sdmimo.channel_estimator(link))["valid"].tolist() == [1, 0, 1, 0, 1]
    assert adc.non_finite == 2
    assert "NaN" in caplog.text


def test_heavy_clipping_is_reported(link, caplog):
    parts = front_end(link.replace(level=1), 5)
    samples_from(*parts, width=128)
    assert parts[-1].clipped_fraction > 0.4
    assert "clipped" in caplog.text


def test_a_moving_path(link):
    parts = front_end(link, 50, mode="moving", aoa_deg=0, aoa_rate_deg=1, aod_rate_deg=0.1, sector_deg=30)
    heard = estimates_from(*parts, sdmimo.channel_estimator(link), max_items=13)
    np.testing.assert_allclose(heard["aoa_deg"], 30 - np.abs(np.arange(50) - 30), atol=0.2)


@pytest.mark.parametrize(("repeat", "count"), [(False, 7), (True, 20)])
def test_a_path_table_is_played(link, repeat, count):
    table = core.random_paths(7, 30, magnitudes=(0.6, 0.4), min_separation_deg=10, seed=1)
    channel = sdmimo.path_channel(link, table, seed=2, repeat=repeat)
    samples = samples_from(sdmimo.pilot_source(link, 20 * repeat), channel, width=128, max_items=11)
    expected = core.propagate(core.pilot_frame(link), table[np.arange(count) % 7], link, seed=2)
    np.testing.assert_array_equal(samples, expected.reshape(-1, 128))


def test_estimators_follow_their_own_adcs(link):
    source, _, channel, _ = front_end(link, 30)
    top_block, heard = chain(source, channel), {}
    for adc in ("sigma_delta", "one_bit", "ideal"):
        estimator = sdmimo.channel_estimator(sdmimo.Link())
        top_block.connect(channel, sdmimo.rx_adc(link.replace(adc=adc)), estimator)
        heard[adc] = Heard(estimator)
    run_graph(top_block)
    for adc, each in heard.items():
        made = link.replace(adc=adc)
        expected = core.estimate(core.simulate(core.Paths(12, -20, 1j)[[0] * 30], made, seed=1), made)
        np.testing.assert_array_equal(each.paths.gain, expected.gain)


def test_packed_bits_give_the_same_estimates(link):
    link = link.replace(num_rx=30)
    direct = estimates_from(*front_end(link, 9), sdmimo.channel_estimator(link))
    packed = estimates_from(
        *front_end(link, 9), sdmimo.pack_bits(link), sdmimo.unpack_bits(link), sdmimo.channel_estimator(link)
    )
    np.testing.assert_array_equal(packed.paths.gain, direct.paths.gain)


def test_calls_are_large_behind_a_stock_file_source(link, tmp_path):
    core.simulate(core.random_paths(1003, 30, seed=1), link, seed=1).tofile(tmp_path / "raw")
    source = blocks.file_source(gr.sizeof_gr_complex * 128, str(tmp_path / "raw"))
    heard = estimates_from(source, sdmimo.channel_estimator(link))
    assert heard["frame"].tolist() == list(range(1003))
    assert len(heard.reports) < 20


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda link: sdmimo.los_channel(link, aoa_deg=120), "aoa_deg"),
        (lambda link: sdmimo.los_channel(link, mode="spinning"), "mode"),
        (lambda link: sdmimo.los_channel(link.replace(snr_db="auto")), "snr_db"),
        (
            lambda link: sdmimo.los_channel(link, impairments=sdmimo.Impairments(drop_every=1, drop_length=8)),
            "drop_length",
        ),
        (lambda link: sdmimo.path_channel(link, "absent.csv"), "absent.csv"),
        (lambda link: sdmimo.pilot_source(link, -1), "num_frames"),
        (lambda link: sdmimo.rx_adc(link.replace(snr_db="auto")), "level"),
        (lambda link: sdmimo.rx_adc(link).set_link(link.replace(num_rx=64)), "num_rx"),
        (lambda link: sdmimo.channel_estimator(link, "ar"), "'ar'"),
        (lambda link: sdmimo.channel_estimator(link).set_method("esprit"), "method"),
        (lambda link: sdmimo.tx_quantizer(8), "link"),
    ],
)
def test_bad_arguments_are_refused_at_once(link, make, cause):
    with pytest.raises(sdmimo.InputError, match=cause):
        make(link)
