"""`bsssense export`: the network for another runtime."""

from pathlib import Path
from typing import Annotated

import typer

from bsssense.cli import _options
from bsssense.cli._console import printable


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    weights: Annotated[
        Path | None,
        typer.Argument(metavar="[WEIGHTS]", help="A model.safetensors. Default: the shipped one."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="torchscript, pt2 or onnx. Default: by .pt, .pt2 or .onnx."
        ),
    ] = None,
    network: _options.Network = None,
) -> None:
    """Write the network as TorchScript, pt2 or ONNX."""
    from bsssense.models.export import export_model

    difference = export_model(out, weights, format, network=network)
    print(printable(f"Wrote {out}. Read back, it differs from the network by {difference:.1e}."))
