"""Antenna layouts, in half wavelengths as (horizontal, vertical). A virtual antenna is TX + RX."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsssense.errors import InputError
from bsssense.io.radar._yaml import load_mapping, named
from bsssense.typedefs import FloatArray, StrPath

Places = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Board:
    """Where a board's antennas are.

    Attributes:
        tx: Each transmitter's (horizontal, vertical) place in half wavelengths, shape [tx, 2].
        rx: The same for each receiver, shape [rx, 2].
        rx_signs: 1 for each receiver, or -1 if it is fed from the other side. Empty means all 1.
        lanes: The LVDS lanes to a DCA1000, if they are not two.
    """

    tx: Places
    rx: Places
    rx_signs: Sequence[float] = ()
    lanes: int | None = None

    def __post_init__(self) -> None:
        for name, inner in (("tx", (2,)), ("rx", (2,)), ("rx_signs", ())):
            try:
                values = np.array(getattr(self, name), float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if values.ndim == 0 or values.shape[1:] != inner or not np.isfinite(values).all():
                wanted = "places, such as [[0, 0], [2, 0]]" if inner else "1 and -1"
                raise InputError(f"{name} must be a list of {wanted}.")
        if len(self.rx_signs) not in (0, len(self.rx)) or set(self.rx_signs) - {1, -1}:
            raise InputError(
                f"rx_signs must hold 1 or -1 for each of the {len(self.rx)} receivers."
            )

    def virtual_array(self, tx: Sequence[int], rx: Sequence[int]) -> tuple[FloatArray, FloatArray]:
        """Positions and signs, TX by TX, for the antennas of these numbers (from 1)."""
        if max(tx) > len(self.tx) or max(rx) > len(self.rx):
            raise InputError(
                f"The settings use TX {max(tx)} and RX {max(rx)}, but the board has "
                f"{len(self.tx)} TX and {len(self.rx)} RX. Check the board's name."
            )
        positions = [np.add(self.tx[t - 1], self.rx[r - 1]) for t in tx for r in rx]
        signs = [self.rx_signs[r - 1] if len(self.rx_signs) else 1 for _ in tx for r in rx]
        return np.array(positions, float), np.array(signs, float)


_ROW = ((0, 0), (1, 0), (2, 0), (3, 0))
_RAISED_MIDDLE = ((0, 1), (2, 0), (4, 1))

BOARDS = {
    "6843aop": Board(((0, 0), (2, 2), (0, 2)), ((1, 1), (1, 0), (0, 1), (0, 0)), (1, -1, 1, -1)),
    "6843ods": Board(((0, 0), (2, 0), (2, 2)), ((0, 0), (0, 1), (1, 1), (1, 0)), (1, -1, -1, 1)),
    "6843isk": Board(_RAISED_MIDDLE, _ROW),
    "1843": Board(_RAISED_MIDDLE, _ROW),
    "1843aop": Board(((0, 0), (0, 1), (0, 2)), _ROW[::-1]),
    "1642": Board(((0, 0), (4, 0)), _ROW),
    "1443": Board(_RAISED_MIDDLE, _ROW, lanes=4),
    "bgt60tr13c": Board(((0, 0),), ((1, 0), (0, 1), (0, 0))),
}


def find_board(name: StrPath) -> Board:
    """Look up a board's antenna layout.

    Args:
        name: A key of `BOARDS`, also as TI writes it; or the path of a YAML file with a layout.

    Examples:
        >>> len(find_board("IWR1843BOOST").tx)
        3
    """
    path = Path(name)
    if path.suffix.lower() in (".yaml", ".yml"):
        with named(path):
            keys = ("tx", "rx", "rx_signs", "lanes")
            return Board(**load_mapping(path, keys, required=keys[:2]))
    key = "".join(filter(str.isalnum, str(name).lower()))
    for prefix in ("iwr", "awr", "xwr"):
        key = key.removeprefix(prefix)
    key = key.removesuffix("evm").removesuffix("boost").replace("iskods", "ods")
    if key not in BOARDS:
        raise InputError(
            f"Unknown board {str(name)!r}. Use one of: {', '.join(BOARDS)}; or give the path of "
            "a .yaml file with your own layout."
        )
    return BOARDS[key]
