import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import support
from PyQt5 import QtWidgets

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "dashboard.grc"


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    support.sdmimo("companion", EXAMPLE, "--compile", folder)
    return folder / "dashboard.py"


def test_the_dashboard_follows_the_stock_controls(program, look):
    flowgraph = runpy.run_path(str(program))["dashboard"]()
    screen = look(flowgraph)
    flowgraph.start()
    screen.until(lambda: screen.marks("aoa paths", "estimate", [12]) and screen.marks("aod paths", "truth", [-20]))
    assert screen.shows("noise spectrum") and screen.shows("aoa spectrum")

    for control, value in ((flowgraph._aoa_deg_win, -30), (flowgraph._phase_deg_win, 90), (flowgraph._snr_db_win, 20)):
        control.findChild(QtWidgets.QDoubleSpinBox).setValue(value)
    flowgraph._adc_combo_box.setCurrentText("unquantized")
    screen.until(lambda: screen.text("link") == "8 × 128, unquantized, SNR 20.0 dB")
    screen.until(lambda: screen.marks("aoa paths", "estimate", [-30]) and screen.text("Gain 0").endswith(" 90°"))
    screen.until(lambda: abs(screen.latest("nmse", "nmse") - screen.latest("nmse", "bound")) < 1)


def test_an_error_in_a_block_ends_the_program_with_its_cause(program):
    script = f"""
import runpy
from gnuradio import sdmimo
sdmimo.los_channel._draw = lambda *_: 1 / 0
runpy.run_path({str(program)!r}, run_name="__main__")
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=support.COMMAND_TIMEOUT_S)
    assert done.returncode == 1, done.stderr
    assert "los_channel failed: division by zero" in done.stderr
