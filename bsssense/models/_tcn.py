"""The paper's temporal convolutional network, on [batch, channels, frames]."""

from torch import Tensor, nn

from bsssense.models._encoders import global_layer_norm


class _Block(nn.Module):
    def __init__(self, channels: int, hidden: int, dilation: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(channels, hidden, 1),
            nn.PReLU(),
            global_layer_norm(hidden),
            nn.Conv1d(hidden, hidden, 3, padding=dilation, dilation=dilation, groups=hidden),
            nn.PReLU(),
            global_layer_norm(hidden),
            nn.Conv1d(hidden, channels, 1),
        )

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layers(x)


class TCN(nn.Module):
    """A bottleneck, then stacks of blocks whose dilation doubles from one to the next."""

    def __init__(self, features: int, channels: int, hidden: int, blocks: int, stacks: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(features, channels, 1),
            *(_Block(channels, hidden, 2**i) for _ in range(stacks) for i in range(blocks)),
            nn.PReLU(),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x)
