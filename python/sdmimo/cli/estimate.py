"""Estimate the paths in a recording.

The link's flags go before the recording's metadata.
"""

import argparse
from pathlib import Path
from typing import Any

from ..core.checks import InputError
from . import _options
from ._running import run_flowgraph, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="SigMF, raw complex64, .npy, .mat or .bits")
    _options.add_link_arguments(parser)
    _options.add_recording_arguments(parser)
    _options.add_receiver_arguments(parser)
    _options.add_table_arguments(parser)


def run(args: argparse.Namespace) -> int:
    recording, link, playback = _options.open_recording_of(args, args.recording)
    if recording.num_snapshots < link.frame_length:
        raise InputError(
            f"{args.recording}: its {recording.num_snapshots} snapshots are less than one frame of {link.frame_length}"
        )

    from gnuradio import gr

    from .. import io, receiver, recording_source
    from ..blocks._report import estimate_columns

    source = recording_source(link, recording, **playback)
    back_end = receiver(link, digitize=False, **_options.receiver_settings(args))
    top_block = gr.top_block("estimate")
    top_block.connect(source, back_end)
    num_valid = 0

    def write(report: Any) -> None:
        nonlocal num_valid
        num_valid += int(report.paths.valid[:, 0].sum())
        table.write(report.rows())

    back_end.subscribe(write)
    with recording, _options.table_stream(args, [*recording.files, args.calibration]) as (stream, table_format):
        table = io.TableWriter(stream, table_format, estimate_columns(link, sync=args.sync))
        status = run_flowgraph(
            top_block, lambda: source.position, source.num_snapshots, "snapshots", rows_on_screen=stream.isatty()
        )
    level = (
        "" if link.adc != "sigma_delta" or not (link.knows_snr or args.quantize) else f", level {link.adc_level:.4g}"
    )
    say(f"{back_end.estimator.num_frames} frames with {args.method}{level}; {num_valid} valid")
    return status
