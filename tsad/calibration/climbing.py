"""Gradient ascent on a smoothed objective, drawn back to where it began."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from tsad.types import FloatArray

Smoothed = Callable[[Tensor, float], Tensor]
"""It gets the numbers, and the share of the steps that are done."""

_MOMENTA = 0.8, 0.95


def climb(
    objective: Smoothed,
    start: FloatArray,
    least: FloatArray,
    pulls: FloatArray,
    steps: int,
    rate: float,
) -> FloatArray:
    """No number goes below its ``least``, and its squared way from ``start`` costs its pull."""
    origin, floor, cost = (torch.tensor(x, dtype=torch.float32) for x in (start, least, pulls))
    numbers = origin.clone().requires_grad_()
    optimiser = torch.optim.Adam([numbers], rate, _MOMENTA, maximize=True)
    for done in np.arange(steps) / steps:
        optimiser.param_groups[0]["lr"] = rate * min(1, 2.5 * (1 - done))
        optimiser.zero_grad()
        (objective(numbers, done) - cost @ (numbers - origin).square()).backward()
        optimiser.step()
        numbers.data.clamp_(floor)
    return numbers.detach().double().numpy().round(2)
