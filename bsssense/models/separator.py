"""The network: encoder, mask separator, decoder and, if asked for, a beat head."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsssense.errors import InputError
from bsssense.models._encoders import FilterbankEncoder, LearnedEncoder, ReferenceEncoder
from bsssense.models._tcn import TCN
from bsssense.models._unet import UNet
from bsssense.models.contract import Network, normalised

ENCODERS = ("attention", "mmformer", "convtasnet", "filterbank")
SEPARATORS = ("tcn", "unet")


class _Decoder(nn.Module):
    """A transposed convolution, computed as one plain convolution for each sample of a frame."""

    def __init__(self, channels: int, taps: int, stride: int, bias: bool) -> None:
        super().__init__()
        self.taps = taps
        self.conv = nn.Conv2d(channels, stride, (1, taps), padding=(0, taps // 2), bias=bias)

    def forward(self, x: Tensor) -> Tensor:
        frames = self.conv(x.unsqueeze(2))
        if self.taps % 2 == 0:
            frames = frames[:, :, :, :-1]
        return frames.permute(0, 2, 3, 1).flatten(1)


class Separator(Network):
    """The separation network. The defaults are those of Ding et al. (2026).

    It takes the chest's acceleration at 100 Hz, shape [batch, samples], of any length, scale and
    sign. It returns [batch, channels, samples], with the channels of `channel_names`.

    Args:
        encoder: "attention", "mmformer" or "convtasnet" (learned), or "filterbank" (fixed).
        separator: "tcn", the paper's temporal convolutional network, or "unet".
        filters: The encoder's number of channels.
        kernel: The length of the encoder's filters, in samples; a multiple of `stride`.
        stride: The step from one frame to the next, in samples.
        heads: The number of attention heads.
        bottleneck: The separator's number of channels between blocks.
        hidden: Its number of channels inside a block, or at the deepest level of the "unet".
        blocks: The number of blocks in a stack. The dilation doubles with each.
        stacks: The number of stacks.
        beat_head: Add a third channel, the probability of a beat.
        reference: Take a second input, an accelerometer's [batch, axes, samples] on the same
            clock. It needs the "filterbank" encoder.

    Examples:
        >>> network = Separator(filters=16, hidden=16, stacks=1, beat_head=True)
        >>> tuple(network(torch.randn(4, 200)).shape)
        (4, 3, 200)
    """

    def __init__(
        self,
        encoder: str = "attention",
        separator: str = "tcn",
        filters: int = 512,
        kernel: int = 2,
        stride: int = 1,
        heads: int = 8,
        bottleneck: int = 128,
        hidden: int = 512,
        blocks: int = 8,
        stacks: int = 3,
        beat_head: bool = False,
        reference: bool = False,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        _check(arguments)
        if not reference:  # older runs do not have this argument, and must still resume
            del arguments["reference"]
        super().__init__(arguments, beat_head, multiple=4 * stride)
        self.encoder: FilterbankEncoder | LearnedEncoder = (
            FilterbankEncoder(filters, kernel, stride)
            if encoder == "filterbank"
            else LearnedEncoder(encoder, filters, kernel, stride, heads)
        )
        sizes = (self.encoder.features, bottleneck, hidden, blocks, stacks)
        self.separator = TCN(*sizes) if separator == "tcn" else UNet(*sizes, heads)
        self.masks = nn.Conv2d(bottleneck, 2 * filters, 1)
        self.decoder = _Decoder(filters, min(kernel // stride, 7), stride, bias=False)
        self.beat_head = _Decoder(bottleneck, 3, stride, bias=True) if beat_head else None
        self.reference = ReferenceEncoder(filters, kernel, stride) if reference else None

    def with_reference(self) -> "Separator":
        """The same network with the second input, which it ignores until it is trained on."""
        grown = Separator(**{**self.arguments, "reference": True})
        grown.load_state_dict(self.state_dict(), strict=False)
        grown.calibration, grown.seen = self.calibration, self.seen
        return grown

    def unscaled(self, x: Tensor, reference: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """For training: the unscaled sources and beat logits of `x`, given its `reference`."""
        length = x.shape[1]
        x = normalised(x)
        # A radar's sign is arbitrary: x and -x become the same input here.
        sign = torch.where((x * x * x).mean(1, True) < 0, -1.0, 1.0)
        padded = (length + self.multiple - 1) // self.multiple * self.multiple
        encoded, features = self.encoder(F.pad(x * sign, [0, padded - length])[:, None])
        if self.reference is not None:  # noqa: SIM102 - TorchScript must see this test alone
            if reference is not None:
                features = features + self.reference(F.pad(reference, [0, padded - length]))

        hidden = self.separator(features)
        first, second = self.masks(hidden.unsqueeze(2))[:, :, 0].sigmoid().chunk(2, dim=1)
        encoded = encoded.to(first.dtype)
        sources = torch.stack([self.decoder(first * encoded), self.decoder(second * encoded)], 1)
        logits: Tensor | None = None
        if self.beat_head is not None:
            logits = self.beat_head(hidden)[:, :length].float() - 2.0  # beats are rare
        return sources[:, :, :length].float() * sign[:, None], logits


def _check(arguments: dict[str, Any]) -> None:
    for key, names in (("encoder", ENCODERS), ("separator", SEPARATORS)):
        if arguments[key] not in names:
            raise InputError(f"Unknown {key} {arguments[key]!r}. Use one of: {', '.join(names)}.")
    limits = {"kernel": 1024, "stride": 64, "heads": 64, "blocks": 12, "stacks": 16}
    for key in ("filters", "bottleneck", "hidden", *limits):
        value, limit = arguments[key], limits.get(key, 4096)
        if type(value) is not int or not 1 <= value <= limit:
            raise InputError(f"model.{key} is {value!r}. Give a whole number from 1 to {limit}.")
    for key in ("beat_head", "reference"):
        if type(arguments[key]) is not bool:
            raise InputError(f"model.{key} is {arguments[key]!r}. Give true or false.")
    if arguments["reference"] and arguments["encoder"] != "filterbank":
        raise InputError("model.reference needs model.encoder=filterbank.")
    multiples = [("kernel", arguments["stride"], True)]
    multiples += [("filters", arguments["heads"], arguments["encoder"] == "attention")]
    multiples += [("filters", 2, arguments["encoder"] == "filterbank")]
    multiples += [("hidden", arguments["heads"], arguments["separator"] == "unet")]
    for key, factor, applies in multiples:
        if applies and arguments[key] % factor:
            raise InputError(f"model.{key} is {arguments[key]}; make it a multiple of {factor}.")
