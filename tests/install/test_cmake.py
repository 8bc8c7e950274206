"""What only the CMake install does."""

import pytest

pytestmark = pytest.mark.xdist_group("install")


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_ctest_passes(from_cmake, cmake_build):
    done = from_cmake.run("ctest", "--test-dir", cmake_build, "--output-on-failure", "--no-tests=error")
    assert "100% tests passed" in done.stdout


def test_only_the_missing_dependency_is_bundled(from_cmake):
    bundled = from_cmake.package / "_bundled"
    assert [path.name for path in bundled.glob("*.dist-info")] == ["spare-1.dist-info"]
    done = from_cmake.run_python("-c", "import gnuradio.sdmimo, spare; print(spare.__file__)")
    assert done.stdout.strip() == str(bundled / "spare.py")


def test_installing_again_drops_old_modules_and_uninstalling_leaves_only_the_users_files(
    from_cmake, cmake_build, tmp_path
):
    def staged(path):
        return tmp_path / path.relative_to("/")

    old_module = staged(from_cmake.package / "old_module.py")
    users_flowgraph = staged(from_cmake.prefix / "share/gr-sdmimo/examples/mine.grc")
    for path in (old_module, users_flowgraph):
        path.parent.mkdir(parents=True)
        path.touch()

    from_cmake.run("cmake", "--install", cmake_build, DESTDIR=tmp_path)
    assert staged(from_cmake.package / "__init__.py").is_file()
    assert not old_module.exists()

    from_cmake.run("cmake", "--build", cmake_build, "--target", "uninstall", DESTDIR=tmp_path)
    assert files_in(tmp_path) == [users_flowgraph]
