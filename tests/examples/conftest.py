import functools
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import support

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


class Window:
    """A running Qt example."""

    def __init__(self, program, arguments, **options):
        self._pipe, theirs = multiprocessing.Pipe()
        driver = Path(__file__).with_name("drive_window.py")
        command = [sys.executable, driver, str(theirs.fileno()), program, *arguments]
        self.process = subprocess.Popen(
            command, pass_fds=[theirs.fileno()], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
        theirs.close()
        self._deadline = time.monotonic() + support.COMMAND_TIMEOUT_S

    def _ask(self, *request):
        try:
            self._pipe.send(request)
            if self._pipe.poll(max(self._deadline - time.monotonic(), 0)):
                return self._pipe.recv()
        except (EOFError, OSError):
            pass
        self.process.kill()
        pytest.fail(f"the program did not answer {request}:\n{self.process.communicate()[0]}")

    def watch(self, count=30):
        """The next items to reach each stock sink, by the sink's ID and port."""
        return self._ask("watch", count)

    def watch_until(self, holds, count=30):
        """Watch once more after ``holds`` has first been true of what was seen."""
        for _ in range(30):
            if holds(seen := self.watch(10)):
                return self.watch(count)
        pytest.fail(f"the sinks went on showing {seen}")

    def slide(self, name, value):
        assert self._ask("slide", name, value) == value

    def choose(self, name, label):
        return self._ask("choose", name, label)

    def close(self):
        assert self._ask("close"), "the window was not shown"
        output = support.without_first_run_notice(self.process.communicate(timeout=60)[0])
        assert self.process.returncode == 0, output
        assert "Traceback" not in output and "failed" not in output, output


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")

    @functools.cache
    def compile_example(name):
        done = support.sdmimo("companion", EXAMPLES / f"{name}.grc", "--compile", folder)
        assert "Traceback" not in done.stderr, done.stderr
        return folder / f"{name}.py"

    return compile_example


@pytest.fixture
def surroundings(tmp_path):
    """Options for a process. An example must leave its working directory alone: that may be the examples' own."""
    working = tmp_path / "working"
    working.mkdir()
    variables = {"QT_QPA_PLATFORM": "offscreen", "TMPDIR": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    yield {"cwd": working, "env": os.environ | variables}
    assert not list(working.iterdir())


@pytest.fixture
def run_program(surroundings):
    def run(program):
        options = {"capture_output": True, "text": True, "timeout": support.COMMAND_TIMEOUT_S}
        done = subprocess.run([sys.executable, program], **options, **surroundings)
        assert done.returncode == 0, done.stderr
        return support.without_first_run_notice(done.stdout)

    return run


@pytest.fixture
def open_window(compiled, surroundings):
    windows = []

    def open_example(name, *arguments):
        windows.append(Window(compiled(name), arguments, **surroundings))
        return windows[-1]

    yield open_example
    for window in windows:
        window.process.kill()
        window.process.wait()
