"""Finding how far a plane's peer has to integrate: no further than it needs to get 99% of the labels right."""

from dataclasses import replace

import numpy as np

from benchmarks import labels
from benchmarks.planes import Plane

HORIZONS = [int(1000 * 2.0**power) for power in range(-7, 9)]  # 7, 15, 31, ... 256,000
ENOUGH = 0.99
# Thresholds cannot get 99% of every plane right. Above LEVEL_FROM, the share has levelled off when LEVEL_DOUBLINGS
# further doublings gain less than LEVEL_GAIN.
LEVEL_FROM, LEVEL_DOUBLINGS, LEVEL_GAIN = 0.9, 3, 0.005


def sufficient(shares: dict[int, float]) -> int | None:
    """The horizon to use, if one can be told yet from the share of right labels at each so far."""
    horizons, right = list(shares), list(shares.values())
    if round(right[-1], 3) >= ENOUGH:  # a thousand cells tell no finer, and a doubt goes to the peer
        return horizons[-1]
    first = len(right) - 1 - LEVEL_DOUBLINGS
    is_level = first >= 0 and right[first] >= LEVEL_FROM and max(right[first:]) - right[first] < LEVEL_GAIN
    return horizons[first] if is_level else None


def find_horizon(plane: Plane) -> None:
    parameters, truth = labels.true_labels(plane)
    shares: dict[int, float] = {}
    for horizon in HORIZONS:
        shares[horizon] = np.mean(labels.of_peer("heyoka", replace(plane, horizon=horizon), parameters) == truth)
        print(f"  to t = {horizon:7,}: {shares[horizon]:.2%} of {len(truth)} labels are right", flush=True)
        if found := sufficient(shares):
            print(f"  the rule gives {found:,}, and the benchmark uses {plane.horizon:,g}")
            return
    print(f"  no horizon is enough, and the benchmark uses {plane.horizon:,g}")
