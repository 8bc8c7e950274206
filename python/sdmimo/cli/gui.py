"""Open the live dashboard, on a simulated link, a path table or a recording.

Tables and recordings play over and over. The link's flags go before a recording's metadata.
"""

import argparse
import contextlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.checks import InputError
from ..core.link import Link
from . import _options

_AOA_DEG, _AOD_DEG = 12.0, -20.0
_CHANNEL_FLAGS = ("aoa", "aod", "paths", "seed")
_RECORDING_FLAGS = ("input_format", "variable", "antenna_axis", "quantize")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", nargs="?", type=Path, metavar="RECORDING", help="play this instead of simulating a link")
    add("--frame-rate", type=float, default=50.0, metavar="N", help="frames a second; 0 is as fast as it goes (50)")
    add = parser.add_argument_group("channel: one path under the controls, or --paths").add_argument
    add("--aoa", type=float, metavar="DEG", help=f"angle of arrival at the start ({_AOA_DEG:g})")
    add("--aod", type=float, metavar="DEG", help=f"angle of departure at the start ({_AOD_DEG:g})")
    add("--paths", type=Path, metavar="FILE", help="play a path table")
    add("--seed", type=int, metavar="S", help="of the noise (0)")
    _options.add_link_arguments(parser)
    _options.add_recording_arguments(parser)
    _options.add_receiver_arguments(parser)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    if missing := [name for name in ("PyQt5", "pyqtgraph") if importlib.util.find_spec(name) is None]:
        print(f"sdmimo gui: the dashboard needs {' and '.join(missing)}; sdmimo doctor says more", file=sys.stderr)
        return 1

    from ..gui._application import open_application, run_window

    with contextlib.ExitStack() as stack:
        if args.recording:
            recording, link, playback = _options.open_recording_of(args, args.recording)
            stack.enter_context(recording)
            _check_length(args.recording, recording, link)
        else:
            link = _simulated_link(args)
        open_application("sdmimo gui")
        top_block, window = _player(args, link, recording, playback) if args.recording else _simulation(args, link)
        return run_window(window, top_block)


def _check_flags(args: argparse.Namespace) -> None:
    def refuse(flags: tuple[str, ...], reason: str) -> None:
        for flag in flags:
            if getattr(args, flag) is not None and getattr(args, flag) is not False:
                raise InputError(f"--{flag.replace('_', '-')} {reason}")

    checks.real_number("--frame-rate", args.frame_rate, 0, 1e12)
    if args.recording:
        refuse(_CHANNEL_FLAGS, "is for a simulated link, not a recording")
    else:
        refuse(_RECORDING_FLAGS, "needs a recording")
    if args.paths:
        refuse(("aoa", "aod"), "and --paths are different channels; choose one")


def _check_length(path: Path, recording: Any, link: Link) -> None:
    if recording.num_snapshots < link.frame_length:
        raise InputError(
            f"{path}: its {recording.num_snapshots} snapshots are less than one frame of {link.frame_length}"
        )


def _simulated_link(args: argparse.Namespace) -> Link:
    link = Link(**_options.link_settings(args))
    if not link.knows_snr:
        raise InputError("a simulated channel needs a number for --snr-db; 'auto' is for a recording")
    return link


def _simulation(args: argparse.Namespace, link: Link) -> tuple[Any, Any]:
    from .. import los_channel, path_channel, transmitter
    from ..gui._controls import make_window

    seed = args.seed or 0
    aoa_deg, aod_deg = _AOA_DEG if args.aoa is None else args.aoa, _AOD_DEG if args.aod is None else args.aod
    channel = (
        path_channel(link, args.paths, seed, repeat=True)
        if args.paths
        else los_channel(link, aoa_deg, aod_deg, seed=seed)
    )
    top_block, back_end, board, controls = _receiving_end(args, link, channel)
    top_block.connect(transmitter(link, frames_per_second=args.frame_rate, seed=seed), channel)
    top_block.msg_connect(channel, "truth", board, "truth")
    if not args.paths:
        controls.add_path(channel, aoa_deg, aod_deg)
    controls.add_link(channel, back_end, board)
    controls.add_method()
    return top_block, make_window(_title(args.paths), board.widget, controls)


def _player(args: argparse.Namespace, link: Link, recording: Any, playback: dict[str, Any]) -> tuple[Any, Any]:
    from .. import frame_throttle, recording_source
    from ..gui._controls import make_window

    source = recording_source(link, recording, repeat=True, **playback)
    throttle = frame_throttle(link, args.frame_rate, side="rx")
    top_block, _, board, controls = _receiving_end(args, link, throttle)
    top_block.connect(source, throttle)
    controls.add_method()
    return top_block, make_window(_title(args.recording), board.widget, controls)


def _receiving_end(args: argparse.Namespace, link: Link, antennas: Any) -> tuple[Any, Any, Any, Any]:
    """A flowgraph in which ``antennas`` feeds a receiver and the dashboard; those two; and an empty row of controls."""
    from gnuradio import gr

    from .. import dashboard, receiver
    from ..gui._controls import Controls

    back_end, board = receiver(link, digitize=not args.recording, **_options.receiver_settings(args)), dashboard(link)
    top_block = gr.top_block("gui")
    top_block.connect(antennas, back_end)
    top_block.connect(antennas, board)
    top_block.msg_connect(back_end, "estimates", board, "estimates")
    return top_block, back_end, board, Controls(link, args.method, args.num_paths, back_end)


def _title(played: Path | None) -> str:
    return f"{played.name} – sdmimo" if played else "sdmimo"
