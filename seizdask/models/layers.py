"""The networks' layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from seizdask.models import convolution
from seizdask.models.convolution import KERNEL


class _PooledMaps(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        planes = x[:, 0].contiguous().numpy()
        rows, columns = ((size - KERNEL + 1) // 2 for size in planes.shape[1:])
        pooled = np.empty((len(x), len(bias), rows, columns), np.float32)
        context.planes, context.active = planes, np.empty((len(x), len(bias), 2 * rows * x.shape[3]), np.uint8)
        convolution.forward(planes, weight.detach()[:, 0].numpy(), bias.detach().numpy(), pooled, context.active)
        return torch.from_numpy(pooled)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[None, torch.Tensor, torch.Tensor]:
        weight, bias = torch.zeros(gradient.shape[1], KERNEL, KERNEL), torch.zeros(gradient.shape[1])
        convolution.backward(
            context.planes, gradient.contiguous().numpy(), context.active, weight.numpy(), bias.numpy()
        )
        return None, weight[:, None], bias


class _Convolutional(nn.Sequential):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not x.is_cpu or x.requires_grad:
            return super().forward(x)
        pad, maps, _, _, flatten, dense = self
        return dense(flatten(_PooledMaps.apply(pad(x) if any(pad.padding) else x, maps.weight, maps.bias)))


def convolutional(shape: Sequence[int], maps: int, n_classes: int) -> nn.Module:
    """5 × 5 convolution, ReLU, 2 × 2 mean pooling, dense. An input too small for that is padded with zeros."""
    rows, columns = (max(size, KERNEL + 1) for size in shape)
    return _Convolutional(
        nn.ZeroPad2d((0, columns - shape[1], 0, rows - shape[0])),
        nn.Conv2d(1, maps, KERNEL),
        nn.ReLU(),
        nn.AvgPool2d(2),
        nn.Flatten(),
        nn.Linear(maps * ((rows - KERNEL + 1) // 2) * ((columns - KERNEL + 1) // 2), n_classes),
    )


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
