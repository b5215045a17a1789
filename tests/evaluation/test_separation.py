import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio
from typer.testing import CliRunner

from bsssense import InputError
from bsssense.cli import app
from bsssense.evaluation import si_snr
from bsssense.models import Separator, save_model
from bsssense.simulate.spectral import level
from bsssense.training import separation


@given(st.integers(0, 10**6), st.floats(-3, 3), st.sampled_from([1e-150, -1, 1e150]))
def test_si_snr_equals_that_of_torchmetrics_at_any_scale(seed, log_noise, scale):
    rng = np.random.default_rng(seed)
    reference = rng.normal(3, 1, (2, 3, 200))
    estimate = 0.4 * reference + 10**log_noise * rng.normal(1, 1, reference.shape)
    expected = scale_invariant_signal_noise_ratio(torch.tensor(estimate), torch.tensor(reference))
    np.testing.assert_allclose(si_snr(scale * estimate, reference), expected, atol=1e-3)


def test_silence_scores_worst_and_the_reference_itself_best():
    x = np.sin(np.arange(100))
    assert si_snr([0 * x, 0 * x + 0.1, x], [x, x, x]) == pytest.approx([-156, -156, 156], abs=1)


@pytest.mark.parametrize(
    ("estimate", "reference", "cause"),
    [
        ([1, 2, 3], [1, 2], "shape"),
        ([1, np.nan], [1, 2], "estimate must be finite"),
        ([1, 2], [1j, 2], "reference must be finite real"),
        ([[1, 2], [3]], [1, 2], "estimate must be"),
        ([], [], "2 or more"),
        ([1, 2, 3], [0.1] * 3, "constant"),
    ],
)
def test_what_cannot_be_scored_is_refused(estimate, reference, cause):
    with pytest.raises(InputError, match=cause):
        si_snr(estimate, reference)


def test_a_mixture_has_the_sir_that_was_asked_for():
    made = separation.mixtures(*separation.simulated_clips(), sir_db=-12, count=10)
    ratios = [level(heart, 100) / level(mixture - heart, 100) for _, mixture, heart in made]
    assert np.median(20 * np.log10(ratios)) == pytest.approx(-12, abs=1.5)


def test_the_shipped_weights_separate_better_than_untrained_ones(tmp_path):
    torch.manual_seed(0)
    save_model(Separator(filters=8, hidden=8, blocks=1, stacks=1), tmp_path / "new.safetensors")
    flags = "separation --sir 6 --sir -6 --mixtures 8 --json --model shipped --model"
    paths = [str(tmp_path / "new.safetensors"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(app, [*flags.split(), *paths])
    rows = {(row["method"], row["sir_db"]): row for row in json.loads(result.stdout)}
    for sir_db in (6, -6):
        shipped, new, mixture = (rows[name, sir_db] for name in ("shipped", "new", "mixture"))
        assert shipped["si_snr_gain_db_low"] > max(new["si_snr_gain_db"], 0)
        assert shipped["si_snr_db"] - shipped["si_snr_gain_db"] == pytest.approx(
            mixture["si_snr_db"]
        )
    assert rows["mixture", 6]["si_snr_db"] > rows["mixture", -6]["si_snr_db"] + 8
    assert f"{shipped['si_snr_db']:.1f}" in (tmp_path / "out/separation.md").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--scg a", "both"),
        ("--sir nan", "--sir"),
        ("--mixtures 0", "1 to"),
        ("--model a", "no such"),
    ],
)
def test_a_bad_request_gets_one_message(flags, cause):
    result = CliRunner().invoke(app, ["separation", *flags.split()])
    assert result.exit_code == 2 and cause in result.stderr
