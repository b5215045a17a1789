"""Lint, type-check, build the docs and test. Makes or reuses .venv; needs only Python."""

import argparse
import os
import sys

import _venv

THREAD_SETTINGS = ("OMP", "MKL", "OPENBLAS", "NUMBA")
MAX_WORKERS = 8  # each holds its own copy of torch


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    _, for_pytest = parser.parse_known_args()
    _venv.prepare("dev", "docs", "launchers", "onnx")
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in THREAD_SETTINGS})
    checks = {
        "lint": ["ruff", "check", "."],
        "format": ["ruff", "format", "--check", "."],
        "types": ["mypy"],
        "docs": ["mkdocs", "build", "--strict"],
        "tests": ["pytest", "-q", "-n", str(min(usable_cores(), MAX_WORKERS)), *for_pytest],
    }
    failed = [name for name, command in checks.items() if _venv.run("-m", *command)]
    if failed:
        sys.exit(f"\nFailed: {', '.join(failed)}.")
    print("\nAll checks passed.")


if __name__ == "__main__":
    main()
