"""The version number, which is written down only in the project's VERSION file."""

from pathlib import Path


def read_version() -> str:
    package = Path(__file__).resolve().parent
    # CMake installs the file into the package, a checkout has it at the top, and pip puts it in the metadata.
    folder = package.parent.parent if package.parent.name == "python" else package
    if (folder / "VERSION").is_file():
        return (folder / "VERSION").read_text(encoding="utf-8").strip()

    from importlib.metadata import version

    return version("gr-sdmimo")
