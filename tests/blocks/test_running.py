"""Live changes, failures, restarts and garbage collection."""

import gc
import subprocess
import sys
import time
import weakref

import numpy as np
import pytest
from flowgraphs import Heard, chain, front_end, source_of, wait_until
from gnuradio import blocks, gr, sdmimo
from gnuradio.sdmimo import core
from support import COMMAND_TIMEOUT_S, run_graph


def test_no_frame_is_estimated_with_other_settings(link):
    parts = [*front_end(link, 0), sdmimo.channel_estimator(link)]
    truth, heard, top_block = Heard(parts[2]), Heard(parts[4]), chain(*parts)
    rng = np.random.default_rng(0)
    top_block.start(37)  # so that calls end inside frames
    try:
        for _ in range(40):
            changed = link.replace(snr_db=int(rng.integers(5, 25)), adc=str(rng.choice(["sigma_delta", "ideal"])))
            changed = changed.replace(max_gain=rng.uniform(1, 1.5), level=str(rng.choice(["peak", "paper"])))
            parts[2].set_path(rng.uniform(-10, 10), rng.uniform(-10, 10), np.exp(2j * np.pi * rng.random()))
            for index in rng.permutation(5):
                parts[index].set_link(changed)
                time.sleep(0.001)
            seen = len(heard.reports)
            wait_until(lambda seen=seen: len(heard.reports) > seen + 3)
    finally:
        top_block.stop()
        top_block.wait()
    count = len(heard["frame"])
    assert heard["frame"].tolist() == list(range(count))
    assert len({report.link.snr_db for report in heard.reports}) > 10
    np.testing.assert_allclose(heard["aoa_deg"], truth["aoa_deg"][:count], atol=0.3)
    np.testing.assert_allclose(np.abs(heard.paths.gain), 1, atol=0.1)


def test_a_method_that_cannot_take_the_frames_gives_way(link, caplog):
    estimator = sdmimo.channel_estimator(link)
    estimator.set_method("ar")
    heard = Heard(estimator)
    run_graph(chain(*front_end(link, 3), estimator))
    assert heard["valid"].all()
    assert "'wls' stands in" in caplog.text


def test_the_channel_stays_close_to_a_throttled_estimator(link):
    *parts, estimator = *front_end(link, 0), sdmimo.channel_estimator(link)
    truth, leads = Heard(parts[2]), []
    estimator.subscribe(lambda report: leads.append(truth.reports[-1].frames[-1] - report.frames[-1]))
    top_block = chain(*parts, sdmimo.frame_throttle(link, 100, "rx"), estimator)
    top_block.start()
    try:
        wait_until(lambda: estimator.num_frames > 50)
    finally:
        top_block.stop()
        top_block.wait()
    assert np.median(leads) < 50  # the buffers between them hold thousands


def test_a_block_that_gathers_input_does_not_stall_the_channel(link):
    size = gr.sizeof_gr_complex * 128
    gather, estimator = (
        [blocks.stream_to_vector(size, 80), blocks.vector_to_stream(size, 80)],
        sdmimo.channel_estimator(link),
    )
    for each in gather:
        each.set_tag_propagation_policy(gr.TPP_DONT)
    run_graph(chain(*front_end(link, 30), *gather, estimator))
    assert estimator.num_frames == 30


def test_a_very_slow_throttle_passes_one_frame_and_obeys_a_new_rate(link):
    sender, estimator = sdmimo.transmitter(link, 100, 0.001), sdmimo.receiver(link)
    top_block = chain(sender, sdmimo.los_channel(link), estimator)
    top_block.start()
    wait_until(lambda: estimator.estimator.num_frames)
    time.sleep(0.1)
    assert estimator.estimator.num_frames == 1
    sender.set_frames_per_second(1e6)
    wait_until(lambda: estimator.estimator.num_frames == 100)
    top_block.wait()


@pytest.mark.parametrize("rate", [0, 5])
def test_an_error_ends_an_endless_graph_and_is_raised(link, rate):
    back_end = sdmimo.receiver(link)
    back_end.subscribe(lambda report: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_graph(chain(sdmimo.transmitter(link, 0, rate), sdmimo.los_channel(link), back_end))


def test_nan_is_not_packed_into_bits(link):
    with pytest.raises(sdmimo.InputError, match="NaN"):
        run_graph(chain(source_of(np.full((8, 128), np.nan)), sdmimo.pack_bits(link), blocks.null_sink(32)))


def test_starting_and_stopping_keeps_frames_whole(link):
    estimator = sdmimo.channel_estimator(link)
    heard, top_block = Heard(estimator), chain(*front_end(link, 0), estimator)
    for cycle in range(20):
        before = estimator.num_frames
        top_block.start(101)
        if cycle % 2:
            wait_until(lambda before=before: estimator.num_frames > before)
        if cycle % 4 == 1:
            top_block.lock()
            top_block.unlock()
        top_block.stop()
        top_block.wait()
    assert np.all(np.diff(heard["frame"]) > 0)
    np.testing.assert_allclose(heard.paths.gain, 1j, atol=0.1)


def test_a_long_run_loses_nothing_and_ends_as_accurate_as_it_began(link):
    parts = [*front_end(link, 100_000, mode="random"), sdmimo.channel_estimator(link)]
    truth, heard = Heard(parts[2]), Heard(parts[4])
    run_graph(chain(*parts), timeout=120)
    np.testing.assert_array_equal(heard["frame"], np.arange(100_000))
    found, true = heard.paths, truth.paths
    first, last = (core.nmse_db(found[part], true[part], link) for part in (slice(10_000), slice(-10_000, None)))
    assert first < -34
    assert last == pytest.approx(first, abs=0.3)


def test_a_finite_graph_runs_again(link):
    estimator = sdmimo.channel_estimator(link)
    heard, top_block = Heard(estimator), chain(*front_end(link, 3), estimator)
    run_graph(top_block)
    run_graph(top_block)
    assert heard["frame"].tolist() == [0, 1, 2] * 2


SURVIVOR = """
import gc
from gnuradio import gr, sdmimo

class Wrapper(gr.hier_block2):
    def __init__(self, link):
        gr.hier_block2.__init__(self, "wrapper", gr.io_signature(1, 1, 64), gr.io_signature(1, 1, 1024))
        self.connect(self, sdmimo.los_channel(link, 12), self)

def build():
    link, top_block = sdmimo.Link(), gr.top_block()
    back_end, log = sdmimo.receiver(link), sdmimo.estimate_logger("/dev/stderr")
    top_block.connect(sdmimo.transmitter(link, 50), Wrapper(link), back_end)
    top_block.msg_connect(back_end, "estimates", log, "estimates")
    return top_block

top_block = build()
gc.collect()
top_block.run()
"""


def test_a_graph_built_in_a_function_survives_garbage_collection():
    done = subprocess.run([sys.executable, "-c", SURVIVOR], capture_output=True, text=True, timeout=COMMAND_TIMEOUT_S)
    assert done.returncode == 0, done.stderr
    assert "\n49,0,1," in done.stderr


def test_a_finished_graph_is_freed(link):
    parts = [*front_end(link, 3), sdmimo.receiver(link, digitize=False)]
    references = [weakref.ref(part) for part in parts]
    run_graph(chain(*parts))
    del parts
    wait_until(lambda: gc.collect() is None or not any(reference() for reference in references), timeout=10)
