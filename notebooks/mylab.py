import numpy as np
import torch
from torch import nn

import seizdask


@seizdask.feature(units="uV^2")
def teager_energy(x: np.ndarray, rate_hz: int) -> np.ndarray:
    """From (channel, window, sample) to (channel, window)."""
    return (x[..., 1:-1] ** 2 - x[..., :-2] * x[..., 2:]).mean(-1)


class Net(nn.Module):
    """For spectrograms, whose shape is (channel, frequency, frame)."""

    def __init__(self, input_shape: tuple[int, ...], n_classes: int, hidden: int = 8) -> None:
        super().__init__()
        self.each_frame = nn.Conv1d(input_shape[0] * input_shape[1], hidden, 1)
        self.scores = nn.Linear(hidden, n_classes)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.scores(self.each_frame(x.flatten(1, 2)).relu().mean(-1))
