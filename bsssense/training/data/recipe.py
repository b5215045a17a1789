"""How training examples are made. `conf/data/` explains each value."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from bsssense.errors import InputError

MIXING_RULES = ("linear", "masking")


def check_share(key: str, share: Any) -> None:
    if not isinstance(share, int | float) or not 0 <= share <= 1:
        raise InputError(f"{key} is {share!r}. Give a share from 0 to 1.")


@dataclass(frozen=True)
class Augmentation:
    """The chance of each change. All zero is the paper's recipe."""

    retime: float = 0.0
    reshape: float = 0.0
    synthetic_hearts: float = 0.0
    synthetic_cars: float = 0.0
    parked: float = 0.0
    radar: float = 0.0
    no_heart: float = 0.0
    cracks: float = 0.0
    cabin: float = 0.0
    cancelled: float = 0.0
    fibrillation: float = 0.0
    noise: float = 0.0
    slow_radar: float = 0.0
    changing_beat: float = 0.0
    wheel_knocks: float = 0.0
    real_rhythms: float = 0.0
    drives_in_cabin: float = 0.0

    def __post_init__(self) -> None:
        for name, share in asdict(self).items():
            check_share(f"data.augment.{name}", share)


@dataclass(frozen=True)
class Recipe:
    seconds: float = 10.0
    sir_db: tuple[float, float] = (-9.0, 9.0)
    mixing: str = "linear"
    augment: Augmentation = field(default_factory=Augmentation)
    cracks_after: int = 0
    cabin_sir_db: tuple[float, float] = (-20.0, 0.0)
    drives_share: float = 0.5
    own_steps: tuple[tuple[str, float, Callable[..., Any]], ...] = ()  # name, share, step

    def __post_init__(self) -> None:
        check_share("data.drives_share", self.drives_share)
        if self.mixing not in MIXING_RULES:
            raise InputError(f"data.mixing is {self.mixing!r}. Use linear or masking.")
        if not isinstance(self.seconds, int | float) or not 2 <= self.seconds <= 300:
            raise InputError(f"data.seconds is {self.seconds!r}. Give 2 to 300 seconds.")
        for key, span in (("sir_db", self.sir_db), ("cabin_sir_db", self.cabin_sir_db)):
            if len(span) != 2 or not -60 <= span[0] <= span[1] <= 60:
                raise InputError(f"data.{key} is {span}. Give [lowest, highest] within 60 dB.")
