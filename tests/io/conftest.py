import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.sdmimo import io


@pytest.fixture
def shared_file():
    def find(name):
        path = Path(__file__).parents[3] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"../shared/data/{name} is absent")
        return path

    return find


@pytest.fixture
def samples():
    """24 snapshots of 5 antennas, in whole numbers that every sample type holds exactly."""
    return np.random.default_rng(1).integers(-100, 100, (24, 10)).astype(np.float32).view(np.complex64)


@pytest.fixture
def read_all():
    def read(path, **options):
        with io.open_recording(path, **options) as recording:
            result = recording.read(0, recording.num_snapshots + 1)
            assert result.shape == (recording.num_snapshots, recording.num_rx)
        assert result.dtype == np.complex64
        assert result.flags.c_contiguous and result.flags.writeable
        return result

    return read


@pytest.fixture
def write_sigmf(tmp_path):
    def write(data, fields=(), captures=({"core:sample_start": 0},), annotations=(), name="capture"):
        fields = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 5, **dict(fields)}
        (tmp_path / fields.get("core:dataset", f"{name}.sigmf-data")).write_bytes(data)
        path = tmp_path / f"{name}.sigmf-meta"
        path.write_text(json.dumps({"global": fields, "captures": captures, "annotations": annotations}))
        return path

    return write
