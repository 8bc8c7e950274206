"""Open GNU Radio Companion with these blocks loaded, or compile a flowgraph.

Companion runs under this program's Python, so it and the flowgraphs that it starts import this installation.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from .. import _locate
from ..core.checks import InputError

_NO_DISPLAY = 3
_TRY_GTK = f"""
import gi
gi.require_version("Gtk", "3.0")
from gi.repository import Gtk
from gnuradio import gr, grc
raise SystemExit(0 if Gtk.init_check()[0] else {_NO_DISPLAY})
"""
_COMPANION = "from gnuradio.grc.main import main; raise SystemExit(main())"
_GRCC = "from gnuradio.grc.compiler import main; raise SystemExit(main())"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("flowgraph", nargs="?", metavar="FILE.grc", help="a flowgraph, or the name of an example")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--list", action="store_true", help="list the example flowgraphs")
    action.add_argument(
        "--compile", type=Path, metavar="DIR", help="write the flowgraph's Python program into DIR; needs no display"
    )


def run(args: argparse.Namespace) -> int:
    if args.list:
        examples = _examples()
        width = max(map(len, examples), default=0)
        for name, path in examples.items():
            print(f"{name:{width}}  {path}")
        return 0
    flowgraphs = [] if args.flowgraph is None else [str(_find_flowgraph(args.flowgraph))]
    if args.compile is None:
        return _open(flowgraphs)
    if not flowgraphs:
        raise InputError("--compile needs a flowgraph: sdmimo companion FILE.grc --compile DIR")
    try:
        args.compile.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {args.compile}: {error.strerror}") from error
    command = _python(_GRCC, "--output", str(args.compile.resolve()), *flowgraphs)
    return 1 if subprocess.call(command, env=_environment()) else 0


def _environment() -> dict[str, str]:
    """Environment variables with which Companion finds our blocks as well as the stock ones and the user's."""
    variables = _locate.python_environment()
    _locate.prepend_path(variables, "GRC_BLOCKS_PATH", _locate.blocks_folder())
    return variables


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_locate.examples_folder().glob("*.grc"))}


def _find_flowgraph(name: str) -> Path:
    path = Path(name)
    if not path.is_file():
        example = _examples().get(name.removesuffix(".grc"))
        if example is None:
            raise InputError(f"{name} is neither a file nor an example; sdmimo companion --list shows the examples")
        return example
    if path.suffix != ".grc":
        raise InputError(f"{name} is not a .grc flowgraph")
    return path.resolve()


def _open(flowgraphs: list[str]) -> int:
    # Companion itself answers a missing display with a traceback.
    status = subprocess.run(_python(_TRY_GTK), capture_output=True).returncode
    if status == 0:
        os.execve(sys.executable, _python(_COMPANION, *flowgraphs), _environment())
    if status == _NO_DISPLAY:
        problem = "Companion needs a display and cannot open one; --compile DIR works without"
    else:
        problem = "Companion cannot start under this Python; sdmimo doctor says why"
    print(f"sdmimo companion: {problem}", file=sys.stderr)
    return 1


def _python(code: str, *arguments: str) -> list[str]:
    # -P keeps the user's folder, which may hold a generated signal.py or select.py, off the import path.
    return [sys.executable, "-P", "-c", code, *arguments]
