"""Run the tests with every dependency at the lower bound that pyproject.toml gives it.

It makes the environment .venv-lowest. Other arguments go to pytest.
"""

import argparse
import re
import sys
import tomllib

import _venv


def lowest(requirement: str) -> str:
    """`numpy>=2,<3` becomes `numpy==2`."""
    return re.sub(r">=([^,]+).*", r"==\1", requirement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--torch", help="another version of torch than its lower bound")
    arguments, for_pytest = parser.parse_known_args()
    project = tomllib.loads((_venv.ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    pins = [
        lowest(each) for each in (*project["dependencies"], *extras["onnx"], *extras["launchers"])
    ]
    if arguments.torch:
        pins = [f"torch=={arguments.torch}" if pin.startswith("torch==") else pin for pin in pins]
    _venv.VENV = _venv.ROOT / ".venv-lowest"
    _venv.create()
    _venv.run_or_stop(
        "-m", "pip", "install", next(pin for pin in pins if pin.startswith("torch=="))
    )
    _venv.run_or_stop("-m", "pip", "install", *pins, "-e", ".[dev]")
    sys.exit(_venv.run("-m", "pytest", "-q", *for_pytest))


if __name__ == "__main__":
    main()
