"""Which numbered files are the parts of one capture.

The card's tools write `name_Raw_0.bin`, `name_Raw_1.bin`, and Studio also `adc_data_0.bin`. People
number separate recordings in the same way, and a short recording that takes the name of a long one
leaves the later parts of that one behind. So the data at each seam decides, and then the name.
"""

import re
import warnings
from pathlib import Path

import numpy as np

from bsssense.errors import InputError, InputWarning
from bsssense.io.radar._dca1000 import WordOrder, WordStream

FULL_PART_BYTES = range(2**30 - 2**12, 2**30 + 1)  # the tools cut within a packet of 1 GiB
_NUMBERED = re.compile(r"(.*_)(0|[1-9]\d*)(\.bin)", re.IGNORECASE)
_FRAMES_AROUND = 8
_PROBE_WORDS = 2**15
_STALE_S = 60.0


def numbered_files(path: Path) -> dict[int, Path]:
    """The files whose names differ from this one's only in a last number, by that number."""
    match = _NUMBERED.fullmatch(path.name)
    if not match:
        return {0: path}
    others = ((_NUMBERED.fullmatch(other.name), other) for other in path.parent.iterdir())
    found = {int(m[2]): other for m, other in others if m and m.group(1, 3) == match.group(1, 3)}
    return dict(sorted((found | {int(match[2]): path}).items()))


def is_part(path: Path) -> bool:
    """Whether only the card's tools would give this name."""
    return bool(re.search(r"_raw_\d+\.bin$", path.name, re.IGNORECASE))


def capture_parts(path: Path, layout: WordOrder) -> tuple[Path, ...]:
    """The files of the capture that `path` belongs to. Warns of those that only seem to."""
    files = numbered_files(path)
    if is_part(path) and (missing := [n for n in range(len(files)) if n not in files]):
        raise InputError(
            f"the part {path.stem.rpartition('_')[0]}_{missing[0]}{path.suffix} is missing, and "
            "the later ones start in the middle of a frame. Put all parts in one folder."
        )
    by_tool = is_part(path) or (0 in files and path.stem.lower().startswith("adc_data_"))
    first = last = next(number for number, file in files.items() if file == path)
    stream = WordStream(tuple(files.values()))
    seams = dict(zip(files, np.cumsum(stream.sizes).tolist(), strict=True))

    def joins(number: int) -> bool:
        before, after = files.get(number), files.get(number + 1)
        if before is None or after is None:
            return False
        size = before.stat().st_size
        if size in FULL_PART_BYTES:
            return True
        flows = _flows_on(stream, seams[number] // 2, layout.frame_words)
        if by_tool:
            older = before.stat().st_mtime - after.stat().st_mtime > _STALE_S
            return flows is not False and not (older and size % (2 * layout.loop_words) == 0)
        if flows and size % (2 * layout.frame_words) == 0:
            _warn(
                f"{after} seems to go on where {before.name} ends, but each is read alone. If they "
                "are one capture, end their names in _Raw_0.bin, _Raw_1.bin and so on."
            )
            return False
        return bool(flows)

    while joins(first - 1):
        first -= 1
    while joins(last):
        last += 1
    if is_part(path) and first > 0:
        raise InputError(
            f"it does not go on where {files[first - 1].name} ends, so it is left from a longer "
            f"capture whose start is lost. Give {files[0].name}."
        )
    if by_tool and (left_out := [file for n, file in files.items() if not first <= n <= last]):
        _warn(
            f"{path}: {', '.join(file.name for file in left_out[:3])} is not read with it, because "
            "the data breaks off between them: it is another recording, or a stale part of an "
            "earlier, longer one, or a part between them is missing."
        )
    return tuple(files[number] for number in range(first, last + 1))


def _flows_on(stream: WordStream, seam: int, frame: int) -> bool | None:
    """Whether the scene changes across a seam no more than it does nearby. None if unclear."""
    size, steps, power = min(frame, _PROBE_WORDS), {}, 0.0
    for offset in range(-_FRAMES_AROUND, _FRAMES_AROUND + 1):
        start = seam + offset * frame
        if start < frame or 2 * (start + size) > stream.n_bytes:
            continue
        old, new = (stream.read(at, at + size).astype(float) for at in (start - frame, start))
        if (present := (old != 0) & (new != 0)).mean() > 0.5:  # zeros are lost packets
            steps[offset] = np.mean((new - old)[present] ** 2)
            power = float(new[present].var())
    if (across := steps.pop(0, None)) is None or len(steps) < 2:
        return None
    if across > 4 * max(steps.values()):
        return False
    return True if across < power else None


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)
