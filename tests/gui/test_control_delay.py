from types import SimpleNamespace

import pytest
from gnuradio.sdmimo.blocks import _pacing


@pytest.mark.parametrize("frames_per_second", [20, 200, 20_000])
def test_the_channel_stays_just_ahead_of_an_estimator_that_began_with_a_backlog(monkeypatch, frames_per_second):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(_pacing, "time", clock)
    pacer, follower = _pacing.Pacer(), _pacing.Follower()
    follower.reached(pacer.origin, 0)
    pacer.allowance(0)
    sent, batch = 0, 256
    for _ in range(200):
        sent, clock.now = sent + batch, clock.now + batch / frames_per_second
        follower.reached(pacer.origin, sent)
        batch = pacer.allowance(sent)
    assert 0.05 < batch / frames_per_second < 0.4
