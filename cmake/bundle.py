"""Fetch the run-time dependencies that this Python lacks into FOLDER/packages, leaving the system alone.

usage: bundle.py pyproject.toml FOLDER
"""

import contextlib
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def installed_versions() -> dict[str, str]:
    """Name to version, for every distribution that pip can be told to keep."""
    versions: dict[str, str] = {}
    for distribution in distributions():
        # Some of Debian's packages carry names or versions that pip rejects.
        with contextlib.suppress(ValueError):
            pin = Requirement(f"{distribution.name}=={distribution.version}")
            versions.setdefault(canonicalize_name(pin.name), distribution.version)
    return versions


def missing_requirements(pyproject: Path, installed: dict[str, str]) -> list[str]:
    missing = []
    for line in tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]["dependencies"]:
        requirement = Requirement(line)
        if requirement.marker:  # These only steer pip away from replacing what is installed.
            continue
        version = installed.get(canonicalize_name(requirement.name))
        if version is None and find_spec(requirement.name) is None:
            missing.append(line)
        elif version is not None and not requirement.specifier.contains(version, prereleases=True):
            sys.exit(f"gr-sdmimo needs {line}, but {sys.executable} has {version}: upgrade or remove it")
    return missing


def fetch(requirements: list[str], constraints: str, folder: Path) -> None:
    work = folder / "work"
    if subprocess.call([sys.executable, "-m", "venv", "--system-site-packages", work]):
        sys.exit(f"{sys.executable} cannot make a virtual environment (Debian: apt-get install python3-venv)")
    (work / "constraints.txt").write_text(constraints)
    # Unlike --target, --prefix leaves out the dependencies that are installed already.
    options = ["--prefix", "prefix", "--constraint", "constraints.txt", "--no-compile", "--no-warn-script-location"]
    if subprocess.call([work / "bin/python", "-m", "pip", "install", "--quiet", *options, *requirements], cwd=work):
        sys.exit(f"Install {', '.join(requirements)} yourself, or configure with -DBUNDLE_DEPENDENCIES=OFF")
    for site_packages in work.glob("prefix/lib*/python*/site-packages"):
        shutil.copytree(site_packages, folder / "packages", dirs_exist_ok=True, copy_function=shutil.move)
    shutil.rmtree(work)


def main(pyproject: Path, folder: Path) -> None:
    installed = installed_versions()
    missing = missing_requirements(pyproject, installed)
    # The bundle comes last on Python's path, so it must work with what the system has, NumPy above all.
    constraints = "".join(f"{name}=={version}\n" for name, version in sorted(installed.items()))

    stamp = folder / "made-for.txt"
    made_for = f"{sys.version}\n{missing}\n{constraints}"
    if stamp.is_file() and stamp.read_text() == made_for:
        return
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "packages").mkdir(parents=True)
    if missing:
        print(f"Bundling what {sys.executable} lacks: {', '.join(missing)}", flush=True)
        fetch(missing, constraints, folder)
    stamp.write_text(made_for)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
