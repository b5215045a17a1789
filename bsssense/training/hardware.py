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

from bsssense.errors import InputError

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
    """The `trainer` group with its `auto` values resolved."""
    accelerator = given.get("accelerator", "auto")
    arguments = given | {"precision": precision(given.get("precision", "auto"), accelerator)}
    if _started_ranks():
        # Our own checkpoints resume a job that is queued again; Lightning's would be a second set.
        slurm = [] if TorchElasticEnvironment.detect() else [SLURMEnvironment(auto_requeue=False)]
        strategy = "ddp" if given.get("strategy", "auto") == "auto" else given["strategy"]
        return arguments | {"plugins": [*plugins, *slurm], "strategy": strategy}
    devices = given.get("devices", "auto")
    if devices in ("auto", -1):
        devices = 1 if accelerator == "cpu" else max(torch.cuda.device_count(), 1)
    several = len(devices) > 1 if isinstance(devices, list) else str(devices) != "1"
    if several and given.get("strategy", "auto") in ("auto", "ddp"):
        # Lightning's default runs the whole command again for each rank: in a sweep, every cell.
        arguments["strategy"] = DDPStrategy(start_method="spawn")
    return arguments | {"plugins": [*plugins, LightningEnvironment()]}


def with_ranks(given: dict[str, Any]) -> dict[str, Any]:
    """Under `srun` or `torchrun`, one device for each of their processes, so they train as one."""
    started = _started_ranks()
    if started is None or started == (1, 1) or str(given.get("devices", 1)) not in ("1", "auto"):
        return given
    ranks, nodes = started
    if ranks % nodes:
        raise InputError(f"{ranks} processes on {nodes} nodes: give each node the same number.")
    return given | {"devices": ranks // nodes} | ({"num_nodes": nodes} if nodes > 1 else {})


def scoring_device(given: dict[str, Any]) -> str:
    """The first of the devices that the run was given."""
    accelerator = given.get("accelerator", "auto")
    if accelerator in ("cpu", "mps"):
        return accelerator
    if not torch.cuda.is_available():
        return "cpu"
    devices = given.get("devices", 1)
    if isinstance(devices, str) and "," in devices:
        devices = devices.split(",")
    return f"cuda:{int(devices[0]) if isinstance(devices, list) else 0}"


def _started_ranks() -> tuple[int, int] | None:
    """How many processes were started for us, and on how many nodes."""
    variables = os.environ
    if TorchElasticEnvironment.detect():
        ranks = int(variables["WORLD_SIZE"])
        return ranks, ranks // int(variables.get("LOCAL_WORLD_SIZE", ranks))
    # A batch script has the variables of all its tasks, but is one process until it calls srun.
    alone = variables.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in variables
    if SLURMEnvironment.detect() and variables["SLURM_NTASKS"] != "1" and not alone:
        return int(variables["SLURM_NTASKS"]), int(variables.get("SLURM_NNODES", 1))
    return None


def keep_freed_memory() -> None:
    """Make glibc keep freed memory. Returning it after each step causes many page faults."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # the most that it takes
        mallopt(_M_TRIM_THRESHOLD, 2**30)


class KeepFreedMemory(Callback):
    """A callback, so that it reaches the process of each rank."""

    def setup(self, *_: Any, **__: Any) -> None:
        keep_freed_memory()
