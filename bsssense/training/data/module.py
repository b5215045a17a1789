"""The LightningDataModule, which mixes examples on the fly."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, Sampler

from bsssense.training.data.clips import Pool
from bsssense.training.data.mixer import Example, Mixer
from bsssense.training.data.recipe import Recipe
from bsssense.training.data.splits import Split
from bsssense.typedefs import FloatArray

_VALIDATION_SEED = 0  # every run of a fold is judged on the same examples


class Mixtures(Dataset[Example]):
    """Example number `i` depends on the seed and on `i` alone. With `pairs`, they repeat."""

    def __init__(self, mixer: Mixer, seed: tuple[int, int], pairs: int | None = None) -> None:
        self.mixer, self.seed, self.pairs = mixer, seed, pairs

    def __getitem__(self, index: int) -> Example:
        number = index % self.pairs if self.pairs else index
        return self.mixer(np.random.default_rng([*self.seed, number]), index)


class _Onward(Sampler[int]):
    """Each epoch takes the next example numbers, and each rank its own among them."""

    def __init__(self, count: int, rank: int, ranks: int) -> None:
        self.count, self.rank, self.ranks, self.epoch = count, rank, ranks, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[int]:
        first = self.epoch * self.count * self.ranks
        return iter(range(first + self.rank, first + self.count * self.ranks, self.ranks))


class MixtureData(LightningDataModule):
    def __init__(
        self,
        hearts: Split,
        vehicles: Split,
        recipe: Recipe,
        *,
        seed: int = 0,
        batch_size: int = 8,
        steps_per_epoch: int = 100,
        validation_examples: int = 128,
        pairs: int | None = None,
        workers: int = 0,
        reference_weight: float = 1.0,
        legs: Split | None = None,
        recordings: Split | None = None,
        rhythms: Sequence[FloatArray] = (),
    ) -> None:
        super().__init__()
        train, held_out = (
            Mixer(
                Pool(heart_clips, reference_weight),
                Pool(vehicle_clips),
                recipe,
                rides,
                own,
                rhythms,
            )
            for heart_clips, vehicle_clips, rides, own in zip(
                hearts, vehicles, legs or ([], []), recordings or ([], []), strict=True
            )
        )
        self.train_set = Mixtures(train, (seed, 0), pairs)
        self.validation_set = Mixtures(held_out, (_VALIDATION_SEED, 1))
        self.batch_size, self.steps_per_epoch = batch_size, steps_per_epoch
        self.validation_examples, self.workers = validation_examples, workers

    def train_dataloader(self) -> DataLoader[Example]:
        sampler = _Onward(self.steps_per_epoch * self.batch_size, *self._rank_of_ranks())
        sampler.set_epoch(self.trainer.current_epoch if self.trainer else 0)
        return self._loader(self.train_set, sampler)

    def val_dataloader(self) -> DataLoader[Example]:
        rank, ranks = self._rank_of_ranks()
        count = max(self.validation_examples // ranks, 1) * ranks
        return self._loader(self.validation_set, range(rank, count, ranks))

    def transfer_batch_to_device(self, batch: Any, device: torch.device, _index: int) -> Any:
        """Lightning's general walk over a batch takes a thirtieth of a small network's step."""
        return Example(*(field.to(device, non_blocking=device.type == "cuda") for field in batch))

    def _rank_of_ranks(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _loader(self, examples: Mixtures, sampler: Sampler[int] | range) -> DataLoader[Example]:
        return DataLoader(
            examples,
            self.batch_size,
            sampler=sampler,
            num_workers=self.workers,
            persistent_workers=self.workers > 0,
            generator=torch.Generator(),  # or it would take a number from dropout's stream
        )
