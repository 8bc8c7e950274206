import pytest
from gnuradio import sdmimo


@pytest.fixture
def link():
    return sdmimo.Link(snr_db=10)
