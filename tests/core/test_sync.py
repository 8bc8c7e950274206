import numpy as np
import pytest
from gnuradio.sdmimo import core


def stream(link, paths, offset, seed):
    """The true paths, whose phases the carrier has turned, and the snapshots."""
    turned = paths.gain * np.exp(2j * np.pi * offset * link.frame_length * np.arange(len(paths)))[:, None]
    truth = core.Paths(paths.aoa_deg, paths.aod_deg, turned)
    signals = core.propagate(core.pilot_frame(link), truth, link, seed=seed, carrier_offset=offset)
    return truth, core.digitize(signals, link).reshape(-1, link.num_rx)


@pytest.mark.parametrize("start", range(8))
@pytest.mark.parametrize(("snr_db", "pilots"), [(0, "golay"), (10, "golay"), (10, "hadamard")])
def test_locks_at_any_offset(start, snr_db, pilots):
    link, paths = core.Link(snr_db=snr_db, pilots=pilots), core.random_paths(30, 30, seed=start)
    _, snapshots = stream(link, paths[[0] * 30] if start % 2 else paths, 0.02 * (start % 3 - 1), start)
    found = core.synchronize(snapshots[start:], link)
    assert found.locked[3:].all()
    np.testing.assert_array_equal(found.position[-25:], 8 * np.arange(5, 30) - start)
    np.testing.assert_array_equal(found.frames[-1], snapshots[-8:])


@pytest.mark.parametrize(("snr_db", "offset"), [(0, 0.02), (10, -0.02), (10, 0), ("auto", 0.007)])
def test_the_offset_is_removed_at_little_cost(snr_db, offset):
    link = core.Link(snr_db=5 if snr_db == "auto" else snr_db)
    paths = core.random_paths(1500, 30, seed=1)
    truth, snapshots = stream(link, paths, offset, 1)
    found = core.synchronize(snapshots[3:], link.replace(snr_db=snr_db))
    assert found.carrier_offset[-1] == pytest.approx(offset, abs=3e-4)
    kept = (found.position[10:] + 3) // 8
    synced = core.estimate(found.frames[10:], link, carrier_offset=found.carrier_offset[10:])
    aligned = core.estimate(core.simulate(paths, link, seed=1)[kept], link)
    assert core.nmse_db(synced, truth[kept], link) < core.nmse_db(aligned, paths[kept], link) + 0.3
    assert np.std(synced.aod_deg - truth.aod_deg[kept]) < 1.25 * np.std(aligned.aod_deg - truth.aod_deg[kept])


@pytest.mark.parametrize("seed", range(8))
def test_locks_again_after_a_drop_and_a_gap_however_the_stream_is_cut(seed):
    rng, link = np.random.default_rng(seed), core.Link(snr_db=10 * (seed % 2))
    _, snapshots = stream(link, core.random_paths(60, 30, seed=seed), 0.01, seed)
    noise = core.simulate(core.Paths(*np.zeros((3, 8, 1))), link, seed=99).reshape(-1, 128)[: rng.integers(20, 60)]
    resume = 163 + rng.integers(1, 20)
    source = np.concatenate([np.arange(163), np.arange(resume, 320), np.full(len(noise), -1), np.arange(320, 480)])
    damaged = np.concatenate([snapshots[:163], snapshots[resume:320], noise, snapshots[320:]])
    found = core.synchronize(damaged, link)
    starts = source[found.position[found.locked]]
    assert set(starts) >= set(range(0, 480, 8)) - set(range(160, resume + 8)) - {320}
    assert np.count_nonzero((starts < 0) | (starts % 8 > 0)) == 0

    synchronizer = core.Synchronizer(link)
    pieces = [synchronizer.add(piece) for piece in np.split(damaged, np.sort(rng.integers(0, len(damaged), 40)))]
    for column, parts in zip(found, zip(*pieces, strict=True), strict=True):
        np.testing.assert_allclose(np.concatenate(parts), column, atol=1e-12)


def test_follows_a_jump_of_the_carrier():
    link = core.Link(snr_db=5)
    parts = [stream(link, core.random_paths(60, 30, seed=k), offset, k)[1] for k, offset in enumerate((0.015, -0.01))]
    offsets = core.synchronize(np.concatenate(parts), link).carrier_offset
    np.testing.assert_allclose(offsets[[59, 75]], [0.015, -0.01], atol=1.5e-3)


def test_holds_lock_in_a_room(data):
    from gnuradio.sdmimo import io

    link = core.Link(snr_db=10)
    found = core.synchronize(stream(link, io.read_paths(data / "l_room_60ghz.csv"), 0.005, 1)[1][5:], link)
    assert found.locked.mean() > 0.9
    assert np.all((found.position[found.locked] + 5) % 8 == 0)


def test_noise_does_not_lock():
    link = core.Link()
    assert not core.synchronize(core.simulate(core.Paths(*np.zeros((3, 100, 1))), link, seed=1), link).locked.any()


def test_no_pilots_is_refused():
    with pytest.raises(core.InputError, match="pilots"):
        core.Synchronizer(core.Link(pilots="none"))
