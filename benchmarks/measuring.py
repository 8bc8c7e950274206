"""What the benchmarks share."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr, sdmimo
from gnuradio.sdmimo import core

LINK = sdmimo.Link(snr_db=10)
FRAME_SAMPLES = LINK.frame_length * LINK.num_rx


class Results:
    def __init__(self, seed: int, scale: float) -> None:
        self.seed, self.missed, self._scale = seed, 0, scale

    def count(self, full: int) -> int:
        return max(round(full * self._scale), 2)

    def show(self, name: str, value: float, unit: str, least: float = -math.inf, most: float = math.inf) -> None:
        limits = [
            f"{word} {limit:.4g}" for word, limit in (("at least", least), ("at most", most)) if math.isfinite(limit)
        ]
        met = least <= value <= most
        self.missed += not met
        verdict = f"  ({', '.join(limits)}){'' if met else '  MISSED'}" if limits else ""
        print(f"  {name:62} {value:10.4g} {unit}{verdict}", flush=True)


def best_times(*jobs: Callable[[], Any], rounds: int) -> list[float]:
    """Each job's least time in seconds. They take turns, so that a busy moment slows them alike."""
    best = [math.inf] * len(jobs)
    for is_warm in [False] + [True] * rounds:
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            if is_warm:
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def frames_of(link: sdmimo.Link, count: int, seed: int, sector: float = 30, **paths: Any) -> tuple[core.Paths, Any]:
    truth = core.random_paths(count, sector, seed=seed, **paths)
    return truth, core.simulate(truth, link, seed=seed)


def whole_link(num_frames: int, seed: int, ports: int = 3, link: sdmimo.Link = LINK) -> tuple[Any, Any, Any]:
    """The flowgraph with ``ports`` stream outputs into null sinks, its channel and its estimator."""
    channel = sdmimo.los_channel(link, mode="random", seed=seed)
    estimator = sdmimo.channel_estimator(link, stream_outputs=True)
    top_block = gr.top_block()
    source = sdmimo.pilot_source(link, num_frames)
    top_block.connect(source, sdmimo.tx_quantizer(link), channel, sdmimo.rx_adc(link), estimator)
    for port in range(ports):
        top_block.connect((estimator, port), blocks.null_sink(estimator.output_signature().sizeof_stream_item(port)))
    return top_block, channel, estimator


def memory_mb(field: str = "VmRSS") -> float:
    """This process's resident memory, or with "VmHWM" its peak."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024
