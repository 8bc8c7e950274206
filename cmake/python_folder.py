"""Print the folder for Python packages under a prefix, relative to it: one that this Python searches, if any is."""

import site
import sys
from pathlib import Path


def python_folder(prefix: Path) -> Path:
    for folder in map(Path, site.getsitepackages()):
        # Exactly lib/pythonX/*-packages, so that the prefix /usr does not claim /usr/local's folder.
        if folder.parents[2] == prefix:
            return folder.relative_to(prefix)
    return Path("lib", f"python{sys.version_info.major}.{sys.version_info.minor}", "site-packages")


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this is where an older Python is turned away
        sys.exit("gr-sdmimo needs Python 3.11 or later")
    print(python_folder(Path(sys.argv[1])))
