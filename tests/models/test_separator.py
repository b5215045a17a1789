import json
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from safetensors.torch import save_file

from bsssense import InputError
from bsssense.beats.calibration import Calibration
from bsssense.models import Separator, load_model, save_model, separate
from bsssense.models.separator import ENCODERS, _Decoder

SMALL = {"filters": 16, "kernel": 16, "stride": 4, "heads": 2, "bottleneck": 8, "hidden": 16}
SMALL |= {"blocks": 2, "stacks": 1}
V2 = {"format_version": 2, "arguments": SMALL, "network": None, "calibration": {}}


@pytest.fixture(params=ENCODERS)
def model(request):
    torch.manual_seed(0)
    separator = "unet" if request.param == "filterbank" else "tcn"
    return Separator(request.param, separator, **SMALL, beat_head=True).eval()


def test_the_papers_network_has_the_papers_size():
    assert sum(weight.numel() for weight in Separator().parameters()) == 4_510_897


def test_the_decoder_is_a_transposed_convolution():
    decoder, frames = _Decoder(5, taps=3, stride=4, bias=False), torch.randn(2, 5, 11)
    kernel = decoder.conv.weight[:, :, 0].flip(2).permute(1, 2, 0).reshape(5, 1, 12)
    expected = torch.nn.functional.conv_transpose1d(frames, kernel, stride=4, padding=4)
    torch.testing.assert_close(decoder(frames), expected[:, 0])


@pytest.mark.parametrize("length", [1, 17, 333])
def test_any_length_works_and_silence_stays_silent(model, length):
    outputs = model(torch.stack([torch.randn(length), torch.zeros(length)]))
    assert outputs.shape == (2, 3, length) and outputs.isfinite().all()
    assert not outputs[1, :2].any()


@pytest.mark.parametrize("scale", [-1, 1e-60, -1e60])
def test_sources_follow_the_inputs_scale_and_sign_and_beats_ignore_them(model, scale):
    x = np.random.default_rng(0).standard_normal(500)
    assert_allclose(
        separate(model, scale * x) / [[scale], [scale], [1]], separate(model, x), atol=1e-4
    )


def test_overlap_add_gives_back_what_every_window_gave(model, monkeypatch):
    monkeypatch.setattr(model, "forward", lambda x: torch.stack([x, -x, x * 0 + 0.5], 1))
    x = np.random.default_rng(0).standard_normal(10_123)
    assert_allclose(separate(model, x), [x, -x, x * 0 + 0.5], atol=1e-5)


def test_saved_weights_bring_their_own_network(model, tmp_path):
    save_model(model, tmp_path / "m.safetensors")
    x = torch.randn(2, 200)
    torch.testing.assert_close(load_model(tmp_path / "m.safetensors")(x), model(x))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (None, "no bsssense weights"),
        ({"format_version": 4, "arguments": {}}, "Upgrade"),
        ({"format_version": 1, "arguments": SMALL}, "do not fit"),
        ({"format_version": 1, "arguments": SMALL | {"hidden": 4096}}, "larger network"),
        ({"format_version": 1, "arguments": {"colour": 1}}, "do not fit"),
        (V2 | {"calibration": {"gate": ["high"]}}, "m.safetensors: The network's calibration"),
        (V2 | {"format_version": 3, "seen": {"trained": "anna"}}, "list of names"),
        (V2 | {"network": "mine.Net; rm x"}, "no bsssense weights"),
    ],
)
def test_weights_that_are_not_ours_are_refused(tmp_path, header, cause):
    metadata = header and {"bsssense": json.dumps(header)}
    save_file({"weight": torch.zeros(500)}, tmp_path / "m.safetensors", metadata)
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "m.safetensors")


def test_weights_remember_who_they_have_seen_over_several_runs(tmp_path):
    model = Separator("filterbank", **SMALL)
    model.add_seen("trained", ["ben", "anna"])
    save_model(model, tmp_path / "m.safetensors")
    again = load_model(tmp_path / "m.safetensors").with_reference()
    again.add_seen("trained", {"anna", "cem"})
    again.add_seen("calibrated", ["dora"])
    save_model(again, tmp_path / "m.safetensors")
    expected = {"trained": ["anna", "ben", "cem"], "calibrated": ["dora"]}
    assert load_model(tmp_path / "m.safetensors").seen == expected


def test_a_pickle_is_never_loaded(tmp_path):
    torch.save({"weight": torch.zeros(3)}, tmp_path / "m.pt")
    with pytest.raises(InputError, match="pickles"):
        load_model(tmp_path / "m.pt")


@pytest.mark.parametrize("name", ["attention", "mmformer", "filterbank"])
def test_weights_of_format_1_still_compute_what_they_did(name):
    folder = Path(__file__).parents[1] / "fixtures" / "v1" / "weights"
    stored = np.load(folder / "outputs.npz")
    model = load_model(folder / f"{name}.safetensors")
    assert_allclose(separate(model, stored["input"]), stored[name], atol=1e-4)


def test_weights_of_format_2_keep_their_reference_input_and_their_calibration():
    folder = Path(__file__).parents[1] / "fixtures" / "v2"
    stored, model = np.load(folder / "outputs.npz"), load_model(folder / "weights.safetensors")
    found = separate(model, stored["input"], stored["reference"])
    assert_allclose(found, stored["output"], atol=1e-4)
    assert Calibration.of(model.calibration).jitter == {"constant": 3, "log_faintness": 2}


def test_weights_of_format_3_keep_their_output_their_calibration_and_who_they_have_seen():
    folder = Path(__file__).parents[1] / "fixtures" / "v3"
    stored, model = np.load(folder / "outputs.npz"), load_model(folder / "weights.safetensors")
    assert_allclose(separate(model, stored["input"]), stored["output"], atol=1e-4)
    assert model.seen == {"calibrated": ["person-0002"], "trained": ["drive-0001", "person-0001"]}
    assert Calibration.of(model.calibration) != Calibration.of({})
