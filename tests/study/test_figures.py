import io
import itertools

import matplotlib
import pytest
from gnuradio.sdmimo import study
from gnuradio.sdmimo.core import InputError
from matplotlib.backends.backend_agg import FigureCanvasAgg

SMALL = {"num_tx": 4, "num_rx": 16, "trials": 10}


@pytest.fixture(scope="module")
def rows():
    return study.run_sweep(study.grid(snr_db=[20, 0, 10], method=["wls", "music"], sector_deg=[10, 60], **SMALL))


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("metric", "column", "bound"),
    [
        (None, "nmse_db", "nmse_bound_db"),
        ("aoa", "aoa_rmse_deg", "aoa_bound_deg"),
        ("aod", "aod_rmse_deg", "aod_bound_deg"),
        ("detection", "detection_rate", None),
        ("count", "right_count_rate", None),
    ],
)
def test_each_curve_shows_its_own_rows(rows, metric, column, bound):
    figure = study.draw_sweep(rows, metric)
    assert legend_of(figure)[:2] == ["wls", "music"]
    for axes, sector in zip(figure.axes, (10, 60), strict=True):
        assert (axes.get_title(), axes.get_xlabel()) == (f"sector ±{sector}°", "SNR (dB)")
        drawn = [("wls", column), ("music", column)] + [("wls", bound)] * bool(bound)
        for line, (method, name) in zip(axes.lines, drawn, strict=True):
            own = [row for row in rows if (row["method"], row["sector_deg"]) == (method, sector)]
            assert line.get_xydata().tolist() == sorted([row["snr_db"], row[name]] for row in own)


def test_any_setting_can_run_along_the_axis(rows):
    figure = study.draw_sweep(rows, x_axis="method", bound=False)
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["wls", "music"]
    assert legend_of(figure) == ["SNR 20 dB", "SNR 0 dB", "SNR 10 dB"]


def test_links_with_different_bounds_get_one_each():
    figure = study.draw_sweep(study.run_sweep(study.grid(**SMALL | {"num_rx": [16, 32], "snr_db": [0, 5, 10]})))
    first, second = (line.get_ydata()[0] for line in figure.axes[0].lines if line.get_linestyle() == "--")
    assert first - second == pytest.approx(3.01, abs=0.01)


def test_words_are_drawn_as_typed(rows):
    title, method = r"$5_{ a run, or $6 \frac", r"$\oops$"
    renamed = [row | {"method": method} if row["method"] == "wls" else row for row in rows]
    for x_axis in ("snr_db", "method"):
        picture = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            study.draw_sweep(renamed, title=title, x_axis=x_axis).savefig(picture, format="svg")
        assert f">{title}<" in picture.getvalue()
        assert f">{method}<" in picture.getvalue()


def test_a_crowded_figure_keeps_its_curves_and_words_apart(rows):
    crowd = [row | {"level": 1 + index} for row in rows if row["sector_deg"] == 10 for index in range(15)]
    figure = study.draw_sweep(crowd, x_axis="snr_db", title="A long title, " * 12, bound=False)
    assert len({(line.get_color(), line.get_marker()) for line in figure.axes[0].lines}) == 15
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    boxes = [part.get_tightbbox(canvas.get_renderer()) for part in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("settings", [{}, {"pilots": "none"}, {"snr_db": -60, "method": ["wls", "music"]}])
def test_a_lone_or_empty_point_still_draws(settings):
    figure = study.draw_sweep(study.run_sweep(study.grid(**SMALL, **settings)), "aoa")
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_ylabel() == "AoA RMSE (degrees)"


def test_what_cannot_be_drawn_is_refused(rows):
    for arguments, cause in (
        ({"rows": []}, "no results"),
        ({"metric": "ber"}, "metric"),
        ({"x_axis": "snr"}, "x_axis"),
        ({"rows": [row | {"num_tx": 1} for row in rows], "metric": "aod"}, "transmit antenna"),
        ({"rows": [rows[0] | {"seed": seed} for seed in range(50)], "x_axis": "snr_db"}, "50 curves"),
    ):
        with pytest.raises(InputError, match=cause):
            study.draw_sweep(**{"rows": rows} | arguments)


def test_correlation_figure_has_both_converters_at_every_antenna():
    figure = study.draw_correlation(trials=200)
    shaped, plain = (line.get_ydata() for line in figure.axes[0].lines)
    assert legend_of(figure) == ["1-bit ΣΔ", "plain 1-bit"]
    assert len(shaped) == 128
    assert shaped[-1] < 0.1 < 0.6 < plain[-1]
