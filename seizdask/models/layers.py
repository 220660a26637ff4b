"""The networks' layers."""

from collections.abc import Sequence

import torch
from torch import nn

_KERNEL = 5


def convolutional(shape: Sequence[int], maps: int, n_classes: int) -> nn.Module:
    """5 × 5 convolution, ReLU, 2 × 2 mean pooling, dense. An input too small for that is padded with zeros."""
    rows, columns = (max(size, _KERNEL + 1) for size in shape)
    return nn.Sequential(
        nn.ZeroPad2d((0, columns - shape[1], 0, rows - shape[0])),
        nn.Conv2d(1, maps, _KERNEL),
        nn.ReLU(),
        nn.AvgPool2d(2),
        nn.Flatten(),
        nn.Linear(maps * ((rows - _KERNEL + 1) // 2) * ((columns - _KERNEL + 1) // 2), n_classes),
    ).to(memory_format=torch.channels_last)  # pooling is several times quicker so


def scaled_laplacian(vectors: torch.Tensor) -> torch.Tensor:
    """2L / λmax − I with λmax taken as 2, for the graph whose edges are |Pearson r| of (..., node, value)."""
    centred = nn.functional.normalize(vectors - vectors.mean(-1, keepdim=True), dim=-1)
    edges = (centred @ centred.mT).abs() * (1 - torch.eye(vectors.shape[-2], device=vectors.device))
    weights = edges.sum(-1).clamp_min(1e-6).rsqrt()
    return -weights[..., :, None] * edges * weights[..., None, :]


class Chebyshev(nn.Module):
    """Σₖ Tₖ(L̃) X Θₖ for k = 0 … order."""

    def __init__(self, inputs: int, outputs: int, order: int) -> None:
        super().__init__()
        self.order, self.mix = order, nn.Linear(inputs * (order + 1), outputs)

    def forward(self, x: torch.Tensor, laplacian: torch.Tensor) -> torch.Tensor:
        terms = [x, laplacian @ x]
        while len(terms) <= self.order:
            terms.append(2 * (laplacian @ terms[-1]) - terms[-2])
        return self.mix(torch.cat(terms[: self.order + 1], -1))


class GraphRecurrent(nn.Module):
    def __init__(self, shape: Sequence[int], hidden: int, order: int, n_classes: int) -> None:
        super().__init__()
        channels, values = shape
        self.first = Chebyshev(values, hidden, order)
        self.second = Chebyshev(hidden, hidden, order)
        self.encode = nn.Linear(channels * hidden, channels)
        self.recur = nn.GRUCell(channels, 2 * hidden)
        self.decide = nn.Sequential(nn.Linear(2 * hidden, hidden), nn.ReLU(), nn.Linear(hidden, n_classes))

    def forward(self, nodes: torch.Tensor, energies: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        laplacian = scaled_laplacian(energies)
        codes = self.encode(self.second(self.first(nodes, laplacian).relu(), laplacian).relu().flatten(2))
        state = codes.new_zeros(len(codes), self.recur.hidden_size)
        for code, known in zip(codes.unbind(1), present.unbind(1), strict=True):
            state = torch.where(known[:, None], self.recur(code, state), state)
        return self.decide(state)
