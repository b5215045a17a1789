"""The `bsssense` command. Each subcommand imports what it needs when it runs."""

import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bsssense import __version__
from bsssense.cli._analyze import analyze
from bsssense.cli._console import drop_unwritable_output, plain_messages
from bsssense.cli._data import data
from bsssense.cli._evaluate import evaluate
from bsssense.cli._export import export
from bsssense.cli._inspect import inspect
from bsssense.cli._report import report
from bsssense.cli._separation import separation
from bsssense.cli._simulate import simulate
from bsssense.cli._stream import stream
from bsssense.cli._train import TrainCommand, train

__all__ = ["main"]


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with plain_messages():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bsssense {__version__}", flush=True)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find a driver's heartbeats in millimetre-wave radar. Not a medical device."""


app.command()(analyze)
app.command()(inspect)
app.command()(stream)
app.command()(evaluate)
app.command()(separation)
app.command(cls=TrainCommand)(train)
app.command()(report)
app.command()(export)
app.command()(simulate)
app.add_typer(data, name="data")


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name outside the console's code page
    # Importing torch makes a million objects, and no garbage among them.
    gc.set_threshold(500_000)
    try:
        app(prog_name="bsssense")
    finally:
        gc.freeze()  # or they are all looked through once more on the way out
        drop_unwritable_output()
