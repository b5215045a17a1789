"""Muon (Jordan et al., 2024) for the hidden layers' weights, and AdamW for the rest.

torch's own Muon takes only two-dimensional weights, so it cannot train a convolution.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


class Muon(torch.optim.AdamW):
    """Steps are scaled to the size of AdamW's, so one learning rate serves both."""

    def __init__(self, model: nn.Module, lr: float, weight_decay: float) -> None:
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for weight in model.parameters():
            wide = weight.ndim > 1 and min(len(weight), weight[0].numel()) >= 32
            (matrices if wide else others).append(weight)
        groups = [
            {"params": others, "weight_decay": 0.0},
            {"params": matrices, "weight_decay": weight_decay},
        ]
        super().__init__(groups, lr, betas=(0.9, 0.98))

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        self._step_matrices(self.param_groups[1])
        super().step()
        return loss

    @torch.no_grad()
    def _step_matrices(self, group: dict[str, Any]) -> None:
        alike = defaultdict(list)
        for weight in group["params"]:
            if weight.grad is not None:
                alike[weight.shape].append(weight)
        for shape, weights in alike.items():
            updates = []
            for weight in weights:
                state = self.state[weight]
                if not state:  # AdamW wants a step count in every state that it loads
                    state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
                state["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
                updates.append(weight.grad.lerp(state["momentum"], _MOMENTUM).flatten(1))
                weight.grad = None  # so that AdamW skips it
            size = 0.2 * max(updates[0].shape) ** 0.5
            for weight, update in zip(weights, _orthogonalised(torch.stack(updates)), strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update.reshape(shape), alpha=-group["lr"] * size)


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Bring the singular values of each matrix near to one."""
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if tall else matrices
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    if x.is_cuda or (x.is_cpu and torch.cpu._is_avx512_bf16_supported()):
        x = x.bfloat16()  # elsewhere it is emulated, and many times slower than float32
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.mT if tall else x
