"""`deep-bss`: a network separates heartbeat from vibration, and gives the evidence for beats."""

from dataclasses import dataclass

from bsssense.beats.calibration import Calibration
from bsssense.beats.evidence import Evidence
from bsssense.beats.gate import Thresholds
from bsssense.beats.tracker import log_odds_of
from bsssense.methods import template
from bsssense.methods.method import Method
from bsssense.models.shipped import separated
from bsssense.typedefs import FloatArray


@dataclass(frozen=True)
class Settings(Thresholds):
    beat_head: bool = True  # False, or a model without one: peaks of the separated heartbeat
    track: bool = False  # without a beat head, decode that heartbeat as `template` does


def find_evidence(method: Method, x: FloatArray, reference: FloatArray | None) -> Evidence:
    assert method.network is not None
    return evidence_in(method, separated(method.network, x, reference))


def evidence_in(method: Method, outputs: FloatArray) -> Evidence:
    """From the network's [channels, samples]."""
    assert method.network is not None
    heartbeat = outputs[1]
    if not method.has_beat_head and method.settings.track:
        return template.in_heartbeat(heartbeat)._replace(interference=outputs[0])
    log_odds = log_odds_of(outputs[2].astype(float)) if method.has_beat_head else None
    calibration = Calibration.of(method.network.calibration)
    return Evidence(heartbeat, log_odds, calibration, interference=outputs[0])


METHOD = Method("deep-bss", Settings(), find_evidence=find_evidence, takes_network=True)
