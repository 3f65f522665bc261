"""SOAP (Vyas et al., 2024): Adam in the eigenbases of each weight matrix's gradients.

For a network this small the rotations cost little, and it needs far fewer steps than Adam.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

MOMENTUM, VARIANCE_KEEP = 0.95, 0.99
GRAM_STEPS = 2  # between two gradients that the bases are made of
BASIS_STEPS = 30  # between two refinements of the bases
DECAY = 0.02  # of the weights, per unit of learning rate


def _product(*matrices: Tensor) -> Tensor:
    """In NumPy, whose library is quick on every maker's processor."""
    return torch.from_numpy(reduce(np.matmul, (matrix.numpy() for matrix in matrices)))


def _unrotated(x: Tensor, state: dict[str, Any]) -> Tensor:
    return _product(state["bases"][0], x, state["bases"][1].T)


class Soap:
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self.parameters, self.steps = list(parameters), 0
        self.states: list[dict[str, Any]] = [
            {
                "mean": torch.zeros_like(p),
                "variance": torch.zeros_like(p),
                "grams": [torch.zeros(n, n) for n in p.shape if p.ndim == 2],
                "bases": [torch.eye(n) for n in p.shape if p.ndim == 2],
            }
            for p in self.parameters
        ]

    @staticmethod
    def _refine(state: dict[str, Any], first: bool) -> None:
        for axis, (gram, basis) in enumerate(zip(state["grams"], state["bases"], strict=True)):
            gram = gram / (gram.trace() + 1e-30) + 1e-9 * torch.eye(len(gram))
            if first:
                state["bases"][axis] = torch.linalg.eigh(gram.double())[1].flip(1).float()
                continue
            turned = _product(gram, basis)
            order = (basis * turned).sum(0).argsort(descending=True)
            state["variance"] = state["variance"].index_select(axis, order)
            state["bases"][axis] = torch.linalg.qr(turned[:, order])[0]

    def _rotated(self, gradient: Tensor, state: dict[str, Any]) -> Tensor:
        """Into the bases, which follow the gradients. The mean and variance are kept in them."""
        if self.steps % GRAM_STEPS == 1:
            for gram, g in zip(state["grams"], (gradient, gradient.T), strict=True):
                gram.mul_(VARIANCE_KEEP**GRAM_STEPS).add_(_product(g, g.T))
        if self.steps % BASIS_STEPS == 1:
            mean = _unrotated(state["mean"], state)
            self._refine(state, self.steps == 1)
            state["mean"] = _product(state["bases"][0].T, mean, state["bases"][1])
        return _product(state["bases"][0].T, gradient, state["bases"][1])

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.steps += 1
        rate *= (1 - VARIANCE_KEEP**self.steps) ** 0.5 / (1 - MOMENTUM**self.steps)
        for p, state in zip(self.parameters, self.states, strict=True):
            assert p.grad is not None
            gradient = self._rotated(p.grad, state) if p.ndim == 2 else p.grad
            mean = state["mean"].lerp_(gradient, 1 - MOMENTUM)
            variance = state["variance"].lerp_(gradient.square(), 1 - VARIANCE_KEEP)
            update = mean / (variance.sqrt() + 1e-10)
            p -= rate * (_unrotated(update, state) + DECAY * p if p.ndim == 2 else update)
            p.grad = None
