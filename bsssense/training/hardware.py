"""How the trainer uses the machine: precision, processes and memory."""

import ctypes
import os
import platform
from typing import Any

import torch
from lightning import Callback
from lightning.pytorch.plugins.environments import (
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.rank_zero import rank_zero_only

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def is_first_rank() -> bool:
    return getattr(rank_zero_only, "rank", 0) == 0


def precision(asked: Any, accelerator: str) -> Any:
    """`auto` is mixed precision on a CUDA GPU, and float32 elsewhere."""
    if asked != "auto":
        return asked
    if accelerator not in ("auto", "gpu", "cuda") or not torch.cuda.is_available():
        return "32-true"
    return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"


def trainer_arguments(given: dict[str, Any], plugins: list[Any]) -> dict[str, Any]:
    """The `trainer` group with its `auto` values settled."""
    accelerator = given.get("accelerator", "auto")
    arguments = given | {"precision": precision(given.get("precision", "auto"), accelerator)}
    if _ranks_are_started_for_us():
        return arguments | {"plugins": plugins}
    devices = given.get("devices", "auto")
    if devices in ("auto", -1):
        devices = 1 if accelerator == "cpu" else max(torch.cuda.device_count(), 1)
    several = len(devices) > 1 if isinstance(devices, list) else str(devices) != "1"
    if several and given.get("strategy", "auto") in ("auto", "ddp"):
        # Lightning's default runs the whole command again for each rank: in a sweep, every cell.
        arguments["strategy"] = DDPStrategy(start_method="spawn")
    return arguments | {"plugins": [*plugins, LightningEnvironment()]}


def _ranks_are_started_for_us() -> bool:
    by_srun = SLURMEnvironment.detect() and os.environ["SLURM_NTASKS"] != "1"
    return by_srun or TorchElasticEnvironment.detect()


def keep_freed_memory() -> None:
    """Stop glibc from handing each step's tensors back to the system, to fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # the most that it takes
        mallopt(_M_TRIM_THRESHOLD, 2**30)


class KeepFreedMemory(Callback):
    """A callback, so that it reaches the process of each rank."""

    def setup(self, *_: Any, **__: Any) -> None:
        keep_freed_memory()
