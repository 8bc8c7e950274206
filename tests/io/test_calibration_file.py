import json

import numpy as np
import pytest
from gnuradio.sdmimo import io
from gnuradio.sdmimo.core.checks import InputError

DOCUMENT = {"format": "sdmimo-calibration", "version": 1, "num_rx": 2, "response": [[1, 0], [0, -0.5]]}


def test_values_survive_bit_for_bit(tmp_path):
    response = np.random.default_rng(3).standard_normal(256).view(complex)
    response[:5] = 0, 1, 1j, -0.0, 1e-300
    io.write_calibration(tmp_path / "array.json", response, aoa_deg=0, num_snapshots=np.int64(16000))
    assert io.read_calibration(tmp_path / "array.json").tobytes() == response.tobytes()
    document = json.loads((tmp_path / "array.json").read_text())
    assert (document["version"], document["aoa_deg"], document["response"][2]) == (1, 0, [0, 1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_written_by_another_tool(encoding, tmp_path):
    (tmp_path / "array.json").write_text(json.dumps(DOCUMENT), encoding)
    assert io.read_calibration(tmp_path / "array.json").tolist() == [1, -0.5j]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2, newer"),
        ({"format": "other"}, "not a calibration file"),
        ({"num_rx": 10**12}, "num_rx"),
        ({"num_rx": 3}, "3 antennas"),
        *(({"response": [[1, 0], bad]}, "antenna 1") for bad in ([np.nan, 0], [10**400, 0], [1], ["1", 0], None)),
    ],
)
def test_bad_file_is_named(change, cause, tmp_path):
    (tmp_path / "array.json").write_text(json.dumps(DOCUMENT | change))
    with pytest.raises(InputError, match=f"array.json: .*{cause}"):
        io.read_calibration(tmp_path / "array.json")


def test_bad_response_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="antenna 1"):
        io.write_calibration(tmp_path / "array.json", [1, np.nan], aoa_deg=0, num_snapshots=8)
    assert not list(tmp_path.iterdir())
