"""Where this installation keeps its files, be it a checkout, pip's or CMake's."""

import os
import site
import sys
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).resolve().parent


def blocks_folder() -> Path:
    """The folder that holds Companion's ``sdmimo_*.block.yml`` files."""
    return _data_folder(in_checkout="grc", in_prefix="share/gnuradio/grc/blocks")


def examples_folder() -> Path:
    return _data_folder(in_checkout="examples", in_prefix="share/gr-sdmimo/examples")


def python_environment() -> dict[str, str]:
    """Environment variables with which a new process of this Python imports this copy of the package."""
    environment = dict(os.environ)
    import_root = PACKAGE_FOLDER.parent.parent
    searched = [Path(folder).resolve() for folder in (*site.getsitepackages(), site.getusersitepackages())]
    if PACKAGE_FOLDER.parent.name == "gnuradio" and import_root not in searched:
        prepend_path(environment, "PYTHONPATH", import_root)
    return environment


def prepend_path(environment: dict[str, str], variable: str, folder: Path) -> None:
    environment[variable] = os.pathsep.join(filter(None, [str(folder), environment.get(variable)]))


def _data_folder(in_checkout: str, in_prefix: str) -> Path:
    if PACKAGE_FOLDER.parent.name == "python":
        return PACKAGE_FOLDER.parent.parent / in_checkout
    # The launcher's prefix counts where CMake was told to put the package outside it.
    for prefix in (*PACKAGE_FOLDER.parents, Path(sys.argv[0]).resolve().parent.parent):
        if (prefix / "share/gr-sdmimo").is_dir():
            return prefix / in_prefix
    return Path(sys.prefix, in_prefix)
