"""Run a Monte-Carlo study, and write its table and figure.

Every combination of the settings' values is one point. An interrupted sweep with --output resumes when run again.
"""

import argparse
import math
import re
import sys
import warnings
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.checks import InputError, InputWarning

if TYPE_CHECKING:
    from ..study import Point

_MAX_RANGE = 10_000

# Flag: the setting, what its values are called, and its help.
_AXES = {
    "--snr-db": ("snr_db", "DB", "signal-to-noise ratio (default 0)"),
    "--num-tx": ("num_tx", "N", "transmit antennas, a power of two (default 8)"),
    "--num-rx": ("num_rx", "N", "receive antennas (default 128)"),
    "--spacing": ("spacing", "D", "antenna spacing in wavelengths (default 1/8)"),
    "--pilots": ("pilots", "KIND", "golay (default), hadamard or none"),
    "--level": ("level", "LEVEL", "the ADC's level: peak (default), paper or a number"),
    "--adc": ("adc", "KIND", "sigma_delta (default), one_bit or ideal"),
    "--repeats": ("repeats", "N", "pilot matrices in a frame (default 1)"),
    "--max-gain": ("max_gain", "G", "the gain that the level allows for (default: the sum of the magnitudes)"),
    "--method": ("method", "NAME", "wls (default), ml, music or ar"),
    "--num-paths": ("num_paths", "N", "paths to estimate, or auto (default: one for each magnitude)"),
    "--search-sector": ("search_sector_deg", "DEG", "the estimator searches within this of broadside (default 90)"),
    "--sector": ("sector_deg", "DEG", "the true angles are uniform within this of broadside (default 30)"),
    "--min-separation": ("min_separation_deg", "DEG", "the least distance between two true AoAs (default 0)"),
}
_SETTINGS = (*(setting for setting, _, _ in _AXES.values()), "magnitudes", "trials", "seed")
_SETTING_OF_WORD = {flag[2:]: setting for flag, (setting, _, _) in _AXES.items()}

_PRESET_TITLES = {"paper": "The paper's channel estimation error", "methods": "Channel estimation error by method"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: sdmimo sweep --snr-db -10:30:5 --method wls ml --sector 30,60 --output study.csv"

    axes = parser.add_argument_group(
        "settings to sweep", "Each takes values apart by spaces or commas, and ranges FIRST:LAST:STEP."
    )
    for flag, (setting, metavar, text) in _AXES.items():
        axes.add_argument(flag, dest=setting, nargs="+", action="extend", metavar=metavar, help=text)

    study = parser.add_argument_group("the study")
    study.add_argument(
        "--preset",
        choices=tuple(_PRESET_TITLES),
        help="paper: both of the paper's results; methods: its NMSE curves with wls, ml and the bound. "
        "--method and --adc choose among a preset's curves, and other settings replace its own",
    )
    study.add_argument("--magnitudes", nargs="+", metavar="M", help="one for each true path (default 1)")
    study.add_argument("--trials", nargs=1, metavar="N", help="frames a point (default 1000)")
    study.add_argument("--seed", nargs=1, metavar="S", help="seed of the paths and the noise (default 0)")
    study.add_argument("--workers", type=int, default=0, metavar="N", help="local threads (default: one a core)")
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")

    results = parser.add_argument_group("results")
    results.add_argument(
        "--output",
        metavar="FILE",
        help="the CSV file to write or resume (default: standard output, or sweep_PRESET.csv for a preset "
        "without --figure)",
    )
    results.add_argument("--figure", metavar="FILE", help=".png, .svg or .pdf (default: the CSV's name with .png)")
    results.add_argument("--metric", metavar="NAME", help="what to draw: nmse (default), aoa, aod, detection or count")
    results.add_argument("--x-axis", metavar="SETTING", help="such as num-rx (default: the one with the most values)")
    results.add_argument("--title", metavar="TEXT", help="the figure's title")
    results.add_argument("--redraw", metavar="FILE", help="run nothing, and draw the results in this CSV file")


def run(args: argparse.Namespace) -> int:
    from .. import study
    from ..study._figures import save_figure
    from ..study._points import settings_of

    settings = {name: _values(name, words) for name in _SETTINGS if (words := getattr(args, name)) is not None}
    for name in ("trials", "seed"):
        if name in settings and len(settings[name]) > 1:
            raise InputError(f"--{name} takes one value, not {getattr(args, name)[0]!r}")
    x_axis = args.x_axis and _SETTING_OF_WORD.get(args.x_axis, args.x_axis)
    table = _table_path(args)

    if args.redraw is not None:
        if settings or args.preset or args.output or args.scheduler or args.workers:
            raise InputError("--redraw runs nothing, so it takes only --figure, --metric, --x-axis and --title")
        rows = study.read_results(args.redraw)
        figure = _figure_path(args, table, rows, x_axis)
    else:
        points = study.preset(args.preset, **settings) if args.preset else study.grid(**settings)
        figure = _figure_path(args, table, [settings_of(point) for point in points], x_axis)
        rows = _run_points(points, table, args)

    if figure is not None:
        title = _PRESET_TITLES.get(args.preset) if args.title is None else args.title
        drawn = study.draw_sweep(rows, args.metric, x_axis=x_axis, title=title, bound=args.preset != "paper")
        save_figure(drawn, figure)
        _say(f"drew {figure}")
        if args.preset == "paper":
            save_figure(study.draw_correlation(trials=rows[0]["trials"], seed=rows[0]["seed"]), _second_figure(figure))
            _say(f"drew {_second_figure(figure)}")
    return 0


def _run_points(points: "list[Point]", table: Path | None, args: argparse.Namespace) -> list[dict[str, Any]]:
    from .. import study

    try:
        rows = study.run_sweep(
            points, table or args.stdout, workers=args.workers, scheduler=args.scheduler, progress=True
        )
    except (KeyboardInterrupt, ConnectionError):
        if table is not None and table.exists():
            _say(f"the finished points are in {table}; run the same command to resume")
        raise
    count = f"{len(rows)} point{'s' * (len(rows) > 1)} of {points[0].trials} trials"
    _say(f"{table} holds {count}" if table else f"finished {count}")
    return rows


def _table_path(args: argparse.Namespace) -> Path | None:
    from ..io._messages import as_path

    if args.redraw is not None:
        return as_path(args.redraw)
    if args.output is not None:
        return None if args.output == "-" else as_path(args.output)
    return Path(f"sweep_{args.preset}.csv") if args.preset and args.figure is None else None


def _figure_path(
    args: argparse.Namespace, table: Path | None, rows: list[dict[str, Any]], x_axis: str | None
) -> Path | None:
    """Where the figure goes, once it is known that it can be drawn and written; None for no figure."""
    from ..io import refuse_overwrite
    from ..io._messages import as_path
    from ..study._figures import check_destination, plan_figure

    is_asked_for = any(each is not None for each in (args.figure, args.redraw, args.metric, args.x_axis, args.title))
    if args.figure is not None:
        figure = as_path(args.figure)
    elif table is not None:
        figure = table.parent / f"{table.stem}.png"
    elif is_asked_for:
        raise InputError("--metric, --x-axis and --title are for a figure; name one with --figure")
    else:
        return None
    try:
        plan_figure(rows, args.metric, x_axis)
    except InputError as error:
        if is_asked_for:
            raise
        warnings.warn(f"drawing no figure: {error}", InputWarning, stacklevel=1)
        return None
    if table is not None and not table.parent.is_dir():
        raise InputError(f"{table}: the folder {table.parent} does not exist")
    for path in [figure, _second_figure(figure)] if args.preset == "paper" else [figure]:
        check_destination(path)
        refuse_overwrite([path], [table] if table else [])
    return figure


def _second_figure(figure: Path) -> Path:
    return figure.with_stem(f"{figure.stem}_correlation")


def _values(setting: str, words: list[str]) -> list[Any]:
    """Numbers where the words are numbers or ranges. Other words stay, for the setting's own check to judge."""
    values: list[Any] = []
    for word in " ".join(words).replace(",", " ").replace("−", "-").split():
        if ":" in word:
            values += map(_plain, _range(setting, word))
        else:
            number = _number(word)
            values.append(word if number is None else _plain(number))
    return values


def _range(setting: str, word: str) -> list[Fraction]:
    parts = word.split(":")
    numbers = [number for number in map(_number, parts) if number is not None]
    if len(numbers) != len(parts) or len(parts) > 3:
        raise InputError(f"{setting}: a range is FIRST:LAST:STEP, such as -10:30:5, not {word!r}")
    first, last, step = [*numbers, Fraction(1)][:3]
    if not step or (last - first) / step < 0:
        raise InputError(f"{setting}: in {word!r} the step never leads from FIRST to LAST; a range is FIRST:LAST:STEP")
    count = math.floor((last - first) / step) + 1
    if count == 1 and first != last:
        # MATLAB puts the step in the middle, and -10:5:30 would quietly be one value.
        raise InputError(f"{setting}: in {word!r} the first step already passes LAST; a range is FIRST:LAST:STEP")
    if count > _MAX_RANGE:
        raise InputError(f"{setting}: the range {word!r} has more than {_MAX_RANGE:,} values")
    return [first + index * step for index in range(count)]


def _number(word: str) -> Fraction | None:
    """Exact, so that 0.1:0.3:0.1 ends on 0.3."""
    try:
        # Going through float keeps 1e999999999 from becoming an integer of that length.
        number = Fraction(word if re.fullmatch(r"[-+]?\d+(/\d+)?", word) else repr(float(word)))
    except (ValueError, ZeroDivisionError):
        return None
    return number if abs(number) < 1e300 else None


def _plain(number: Fraction) -> int | float:
    return int(number) if number.denominator == 1 else float(number)


def _say(text: str) -> None:
    print(text, file=sys.stderr)
