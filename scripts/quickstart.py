"""Train briefly on the simulator, evaluate and export. Makes or reuses .venv; needs only Python."""

import argparse
import shutil

import _venv

OUT = "runs/quickstart"
WEIGHTS = f"{OUT}/train/model.safetensors"
STEPS = [
    f"train.py trainer.max_steps=300 hydra.run.dir={OUT}/train",
    f"-m bsssense simulate --out {OUT}/drives",
    f"-m bsssense evaluate {OUT}/drives/drives.csv --model {WEIGHTS}"
    f" --method deep-bss --method peaks --out {OUT}/evaluation",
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
        "\nDone. This model saw only the simulator, briefly; `bsssense analyze` uses the shipped"
        " weights.\n"
        f"  report       {_venv.ROOT / OUT / 'evaluation' / 'report.html'}\n"
        f"  weights      {_venv.ROOT / WEIGHTS}\n"
        f"  TorchScript  {_venv.ROOT / OUT / 'model.pt'}\n"
        f"  the command  {_venv.interpreter(_venv.VENV).with_name('bsssense')}"
    )


if __name__ == "__main__":
    main()
