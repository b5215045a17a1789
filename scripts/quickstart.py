"""Show the shipped model on a simulated drive, then try training. Makes or reuses .venv."""

import argparse
import shutil

import _venv

OUT = "runs/quickstart"
WEIGHTS = f"{OUT}/train/model.safetensors"
DRIVES = f"{OUT}/drives"
STEPS = [
    f"-m bsssense simulate --cabin --out {DRIVES}",
    f"-m bsssense analyze {DRIVES}/s01_true-size.npz --vibration {DRIVES}/s01_true-size_phone.csv"
    f" --enrollment {DRIVES}/s01_true-size_enrollment.npz --out {OUT}/one",
    f"-m bsssense evaluate {DRIVES}/drives.csv --method deep-bss --method template"
    f" --out {OUT}/evaluation",
    f"train.py trainer.max_steps=300 hydra.run.dir={OUT}/train",
    f"-m bsssense export {WEIGHTS} --format torchscript --out {OUT}/model.pt",
]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    _venv.prepare()
    # Start afresh: training would otherwise resume from the last run's checkpoint.
    for made_here in ("train", "drives"):
        shutil.rmtree(_venv.ROOT / OUT / made_here, ignore_errors=True)
    for step in STEPS:
        _venv.run_or_stop(*step.split())
    print(
        "\nThe shipped model, on simulated drives with an accelerometer log and an enrollment:\n"
        f"  picture      {_venv.ROOT / OUT / 'one' / 'plot.png'}\n"
        f"  report       {_venv.ROOT / OUT / 'evaluation' / 'report.html'}\n"
        "A trial of training: 300 steps on the simulator, too few to be of use:\n"
        f"  weights      {_venv.ROOT / WEIGHTS}\n"
        f"  TorchScript  {_venv.ROOT / OUT / 'model.pt'}\n"
        f"The command is {_venv.interpreter(_venv.VENV).with_name('bsssense')}"
    )


if __name__ == "__main__":
    main()
