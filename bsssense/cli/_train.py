"""`bsssense train`."""

from typing import Any

import typer
from typer.core import TyperCommand


class TrainCommand(TyperCommand):
    """Parses nothing: every argument is Hydra's, `--help` too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.args = args
        return args


def train(ctx: typer.Context) -> None:
    """Train a model. Takes Hydra overrides, as train.py does."""
    from bsssense.training.main import main

    main(ctx.args)
