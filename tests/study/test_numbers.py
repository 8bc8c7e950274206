import math
import tracemalloc

import numpy as np
import pytest
from gnuradio.sdmimo import core, study
from gnuradio.sdmimo.study import _batches
from scipy import stats

SMALL = {"num_tx": 4, "num_rx": 32}


def one_row(**settings):
    return study.run_sweep([study.Point(**settings)])[0]


def channel(paths, link):
    """H by the textbook formula, of the paths that are present."""

    def response(count, angle_deg):
        sine = np.sin(np.radians(np.nan_to_num(angle_deg)))
        return np.exp(2j * np.pi * link.spacing * sine[..., None] * np.arange(count))

    gain = np.where(paths.present, paths.gain, 0)
    receive, transmit = response(link.num_rx, paths.aoa_deg), response(link.num_tx, paths.aod_deg)
    return np.einsum("fp,fpr,fpt->frt", gain, receive, transmit.conj())


def test_a_row_equals_plain_statistics_of_its_trials():
    # So weak that some frames are missed; the strongest path is not the first.
    point = study.Point(magnitudes=(0.5, 1), min_separation_deg=25, snr_db=-8, trials=700, **SMALL)
    truths, founds = [], []
    for batch in _batches.batches(point):
        truths.append(_batches.true_paths(point, batch))
        frames = core.simulate(truths[-1], point.link, seed=_batches.noise_seed(point, batch))
        founds.append(core.estimate(frames, point.link, num_paths=2))
    truth, found = core.Paths.concatenate(truths), core.Estimates.concatenate(founds)
    assert len(np.unique(truth.aoa_deg)) == 2 * 700
    error = np.sum(abs(channel(found, point.link) - channel(truth, point.link)) ** 2, axis=(1, 2))
    energy = np.sum(abs(channel(truth, point.link)) ** 2, axis=(1, 2))
    seen = found.valid[:, 0]
    miss = (found.aoa_deg[:, 0] - truth.aoa_deg[:, 1])[seen]

    (row,) = study.run_sweep([point])
    assert 0.1 < seen.mean() < 0.99
    expected = {
        "nmse_db": 10 * math.log10(error.sum() / energy.sum()),
        "aoa_rmse_deg": math.sqrt(np.mean(miss**2)),
        "aod_rmse_deg": math.sqrt(np.mean((found.aod_deg[:, 0] - truth.aod_deg[:, 1])[seen] ** 2)),
        "aoa_coverage": np.mean(abs(miss) <= 2 * found.aoa_std_deg[seen, 0]),
        "detection_rate": seen.mean(),
        "right_count_rate": found.valid.all(axis=1).mean(),
        "mean_paths": found.valid.sum() / 700,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-5)

    resampled = stats.bootstrap(
        (error, energy),
        lambda top, bottom, axis: 10 * np.log10(top.sum(axis) / bottom.sum(axis)),
        paired=True,
        method="percentile",
        n_resamples=4000,
        random_state=np.random.default_rng(0),
    )
    low, high = resampled.confidence_interval
    assert row["nmse_high_db"] - row["nmse_low_db"] == pytest.approx(high - low, rel=0.1)


def test_unquantized_link_meets_the_textbook_bounds():
    row = one_row(adc="ideal", snr_db=10, sector_deg=0, trials=2000)
    # One tone in white noise: var(phase step) = 6 / (SNR of a row × N (N² − 1)).
    aoa_bound, aod_bound = (
        math.degrees(math.sqrt(6 / (10 * other * count * (count**2 - 1))) / (2 * math.pi / 8))
        for count, other in ((128, 8), (8, 128))
    )
    assert row["nmse_bound_db"] == pytest.approx(-37.09, abs=0.01)
    assert (row["aoa_bound_deg"], row["aod_bound_deg"]) == pytest.approx((aoa_bound, aod_bound), rel=1e-5)
    assert row["nmse_db"] == pytest.approx(-37.09, abs=0.3)
    assert (row["aoa_rmse_deg"], row["aod_rmse_deg"]) == pytest.approx((aoa_bound, aod_bound), rel=0.07)


def test_intervals_hold_the_truth_95_times_in_100():
    # Here the estimator is efficient, so the bounds are the true values.
    rows = study.run_sweep(study.grid(adc="ideal", snr_db=30, sector_deg=0, trials=150, seed=range(300), **SMALL))
    for low, truth, high in (
        ("nmse_low_db", "nmse_bound_db", "nmse_high_db"),
        ("aoa_rmse_low_deg", "aoa_bound_deg", "aoa_rmse_high_deg"),
        ("aod_rmse_low_deg", "aod_bound_deg", "aod_rmse_high_deg"),
    ):
        assert 0.9 < np.mean([row[low] < row[truth] < row[high] for row in rows]) < 0.99


def test_presets_meet_an_independent_prototypes_figures():
    rows = study.run_sweep(study.preset("methods", adc="sigma_delta", sector_deg=30, snr_db=10))
    for row, reference_db in zip(rows, (-26.9, -34.9, -35.3), strict=True):
        assert row["nmse_bound_db"] < row["nmse_db"] < reference_db + 1


def test_numbers_depend_on_the_seed_but_not_on_workers_or_other_points():
    points = study.grid(method=["wls", "music"], snr_db=[0, 20], trials=1100, **SMALL)
    rows = study.run_sweep(points, workers=1)
    assert study.run_sweep(points[::-1], workers=5) == rows[::-1]
    assert study.run_sweep(points[2:3]) == rows[2:3]
    assert one_row(trials=1100, seed=1, **SMALL)["nmse_db"] != rows[0]["nmse_db"]


def test_methods_meet_the_same_channels_and_noise():
    # Without a quantizer ml is wls, so only different trials could part them.
    least_squares, likelihood = study.run_sweep(study.grid(method=["wls", "ml"], adc="ideal", trials=600, **SMALL))
    assert least_squares == likelihood | {"method": "wls"}


def test_arrays_of_every_size_meet_the_same_paths():
    small, large = (study.Point(num_rx=count, trials=600) for count in (8, 4096))
    paths = [[_batches.true_paths(point, batch) for batch in _batches.batches(point)] for point in (small, large)]
    assert len(paths[0]) < len(paths[1])
    np.testing.assert_array_equal(*(core.Paths.concatenate(each).aoa_deg for each in paths))


@pytest.mark.parametrize("settings", [{"trials": 30_000}, {"num_tx": 64, "num_rx": 4096, "trials": 24}])
def test_memory_is_far_below_that_of_all_the_frames(settings):
    point = study.Point(**settings)
    one_row(trials=1)
    tracemalloc.start()
    try:
        study.run_sweep([point], workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6 < point.trials * point.num_tx * point.num_rx * 8


@pytest.mark.parametrize(
    ("settings", "unknown", "known"),
    [
        ({"num_tx": 1, "snr_db": 10}, "aod_rmse_deg", "nmse_db"),
        ({"pilots": "none", "snr_db": 10}, "nmse_db", "aoa_rmse_deg"),
        ({"snr_db": -60}, "aoa_rmse_deg", "nmse_db"),
        ({"trials": 1}, "nmse_low_db", "nmse_db"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_cannot_be_measured_is_nan(settings, unknown, known):
    row = one_row(**{"trials": 5} | settings)
    assert math.isnan(row[unknown])
    assert math.isfinite(row[known])


def test_search_sector_limits_the_estimates():
    row = one_row(sector_deg=30, search_sector_deg=5, snr_db=20, adc="ideal", trials=100, **SMALL)
    assert row["aod_rmse_deg"] > 10 * row["aod_bound_deg"]


def test_plain_one_bit_correlation_is_that_of_gaussian_noise_and_its_sign():
    level, sigma = 3.0, math.sqrt(0.5)
    mean_magnitude = sigma * math.sqrt(2 / math.pi)
    expected = (level * mean_magnitude - sigma**2) / (
        sigma * math.sqrt(level**2 - 2 * level * mean_magnitude + sigma**2)
    )
    correlation = study.noise_correlation(study.Point(adc="one_bit", level=level, snr_db=-80, trials=2000, **SMALL))
    assert correlation == pytest.approx(np.full(32, expected), abs=0.02)


def test_sigma_delta_noise_loses_its_correlation_along_the_array():
    settings = {"pilots": "hadamard", "level": "paper", "snr_db": -5, "sector_deg": 0}
    shaped, plain = (study.noise_correlation(study.Point(adc=adc, **settings)) for adc in ("sigma_delta", "one_bit"))
    # The first antenna has no feedback yet, so there the two converters are one.
    assert shaped[0] == pytest.approx(plain[0], abs=1e-3)
    assert shaped[48:].max() < 0.05 < 0.6 < plain.min()
    with pytest.raises(core.InputError, match="ideal"):
        study.noise_correlation(study.Point(adc="ideal"))
