"""Run an ONNX export of the network with onnxruntime."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from bsssense.models.header import METADATA_KEY
from bsssense.typedefs import FloatArray

INPUT_NAME, OUTPUT_NAME = "acceleration", "channels"
_MAX_THREADS = 8


class OnnxNetwork:
    """Calling it takes float32 [batch, samples] to [batch, channels, samples]."""

    def __init__(self, path: Path) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or it sends usage data to its maker
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # Each row runs on one thread, so the number of threads cannot change a result.
        options.intra_op_num_threads = 1
        options.log_severity_level = 4  # it would print each error as well as raise it
        providers = ["CPUExecutionProvider"]
        self._session = onnxruntime.InferenceSession(path.read_bytes(), options, providers)
        self.metadata = json.loads(self._session.get_modelmeta().custom_metadata_map[METADATA_KEY])

    def __call__(self, x: FloatArray) -> FloatArray:
        threads = min(usable_threads(), len(x))
        if threads == 1:
            return np.concatenate([self.run(row) for row in x[:, None]])
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(self.run, x[:, None])))

    def run(self, x: FloatArray) -> FloatArray:
        """The whole batch at once, on this thread."""
        return self._session.run(None, {INPUT_NAME: x})[0]


def usable_threads() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores or 1, int(asked) if asked.isdecimal() else _MAX_THREADS), 1)
