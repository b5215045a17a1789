"""Beats from an exported network, without torch: python onnx_beats.py model.onnx chest.npz"""

import json
import os
import sys

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # before onnxruntime is imported

import numpy as np
import onnxruntime

import bsssense
from bsssense.beats import RELIABLE_FROM, find_beats
from bsssense.frontend import acceleration

session = onnxruntime.InferenceSession(sys.argv[1])
about = json.loads(session.get_modelmeta().custom_metadata_map["bsssense"])
if about["format_version"] > 1 or "beat_probability" not in about["channel_names"]:
    sys.exit("This example needs export format 1 and a network with a beat head.")
channel = about["channel_names"].index("beat_probability")

x = acceleration(bsssense.read(sys.argv[2]))
probability = np.empty(len(x))
for start in range(0, len(x), 2600):  # 26 s at a time, with 2 s of context on each side
    first = max(start - 200, 0)
    window = x[None, first : start + 2800].astype(np.float32)
    output = session.run(None, {"acceleration": window})[0][0, channel]
    probability[start : start + 2600] = output[start - first :][:2600]

beats_s, confidence = find_beats(x, probability)
print("beat_s,reliable")
for beat_s, value in zip(beats_s, [0, *confidence], strict=False):
    print(f"{beat_s:.3f},{value >= RELIABLE_FROM}")
