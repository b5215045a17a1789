"""Training speed beside Asteroid's Conv-TasNet of the same size, batch and length.

    pip install --no-deps --target .peers asteroid asteroid-filterbanks
    python scripts/benchmark_training.py [Hydra overrides, for one row of your own]

Our time is a whole step under Lightning, mixing included. Asteroid's is a bare loop over one
ready batch, with the same allocator settings and optimiser as our default run, in whichever of
float32 and our precision is faster for it.
"""

import argparse
import logging
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import torch
from hydra import compose, initialize_config_dir
from lightning import Callback, Trainer

from bsssense.evaluation.tables import Table
from bsssense.models import Separator
from bsssense.resources import packaged_dir
from bsssense.training.config import Config, checked_config
from bsssense.training.data.module import MixtureData
from bsssense.training.data.splits import load_sources
from bsssense.training.hardware import keep_freed_memory, precision
from bsssense.training.losses import si_snr_loss
from bsssense.training.module import SeparatorTask
from bsssense.training.run import Splits, mixture_data

ROWS = {
    "compact, convtasnet encoder": ["model.encoder=convtasnet"],
    "compact, attention encoder (default)": [],
    "shipped recipe": ["experiment=shipped"],
}
WARM_UP = 3
Clock = Callable[[], float]


class Stopwatch(Callback):
    """Each step's time, and the time between two steps, in which the next batch is mixed."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.starts_s: list[float] = []
        self.ends_s: list[float] = []

    def on_train_batch_start(self, *_: Any, **__: Any) -> None:
        self.starts_s.append(self.clock())

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.ends_s.append(self.clock())

    def median_since_last_end_s(self, times_s: list[float]) -> float:
        pairs = zip(self.ends_s[WARM_UP - 1 :], times_s[WARM_UP:], strict=False)
        return statistics.median(later - earlier for earlier, later in pairs)


def size(model: torch.nn.Module) -> int:
    return sum(weight.numel() for weight in model.parameters())


def conv_tasnet(ours: Separator) -> torch.nn.Module:
    """Asteroid's network with our layer sizes, its blocks widened to our number of parameters."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / ".peers"))
    for name in ("soundfile", "huggingface_hub"):  # for audio files and downloads only
        sys.modules.setdefault(name, MagicMock())
    try:
        from asteroid.models import ConvTasNet
    except ImportError as error:
        sys.exit(f"{error}. Install Asteroid as the top of this script says.")
    sizes = ours.arguments

    def build(hidden: int) -> torch.nn.Module:
        return ConvTasNet(
            2,
            n_filters=sizes["filters"],
            kernel_size=sizes["kernel"],
            stride=sizes["stride"],
            bn_chan=sizes["bottleneck"],
            hid_chan=hidden,
            skip_chan=0,
            n_blocks=sizes["blocks"],
            n_repeats=sizes["stacks"],
        )

    least, per_channel = size(build(1)), size(build(2)) - size(build(1))
    hidden = 1 + (size(ours) - least) / per_channel
    return build(max(8 * round(hidden / 8), 8))  # a multiple of 8 suits its kernels


def their_step_s(
    model: torch.nn.Module, data: MixtureData, bf16: bool, steps: int, clock: Clock
) -> float:
    batch = next(iter(data.train_dataloader()))
    optimizer = torch.optim.Adam(model.parameters(), fused=True)
    times_s = []
    for _ in range(WARM_UP + steps):
        start_s = clock()
        with torch.autocast("cpu", enabled=bf16):
            loss = si_snr_loss(model(batch.mixture).float(), batch.sources).mean()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 50.0)
        optimizer.step()
        times_s.append(clock() - start_s)
    return statistics.median(times_s[WARM_UP:])


def measure(config: Config, steps: int, clock: Clock) -> list[Any]:
    hearts, vehicles = (source.split(0) for source in load_sources(None, None, 10, 10))
    data, ours = mixture_data(config, Splits(hearts, vehicles), 0), Separator(**config.model)
    theirs = conv_tasnet(ours)
    chosen = precision(config.trainer["precision"], "cpu")
    # The mixer makes each synthetic heart and car once. A real run soon has them all.
    for index in range((WARM_UP + steps) * data.batch_size):
        data.train_set[index]
    watch = Stopwatch(clock)
    Trainer(
        accelerator="cpu",
        max_steps=WARM_UP + steps,
        precision=chosen,
        gradient_clip_val=config.trainer["gradient_clip_val"],
        callbacks=[watch],
        logger=False,
        limit_val_batches=0,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    ).fit(SeparatorTask(ours, config.loss, config.optimizer, {}), data)
    our_s = watch.median_since_last_end_s(watch.ends_s)
    their_s = min(
        their_step_s(theirs, data, bf16, max(steps // 3, 1), clock)
        for bf16 in {False, chosen == "bf16-mixed"}
    )
    return [
        f"{data.batch_size} x {config.data.seconds:g} s",
        f"{size(ours):,} / {size(theirs):,}",
        round(data.batch_size / our_s),
        round(data.batch_size / their_s),
        their_s / our_s,
        f"{watch.median_since_last_end_s(watch.starts_s) / our_s:.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--steps", type=int, default=30)
    parser.add_argument("--cpu-time", action="store_true", help="for one thread on a busy machine")
    options = parser.parse_args()
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    keep_freed_memory()
    clock = time.process_time if options.cpu_time else time.perf_counter
    wanted = {" ".join(options.overrides): options.overrides} if options.overrides else ROWS
    rows = []
    with initialize_config_dir(str(packaged_dir("conf")), version_base="1.3"):
        for name, overrides in wanted.items():
            config = checked_config(compose("train", overrides))
            rows.append([name, *measure(config, options.steps, clock)])
    header = ["model", "batch", "parameters, ours / Asteroid", "examples/s, ours"]
    header += ["examples/s, Asteroid", "ratio", "mixing's share of our step"]
    print(Table(header, rows, f"{torch.get_num_threads()} thread(s)").markdown())


if __name__ == "__main__":
    main()
