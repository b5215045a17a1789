"""The project's own virtual environment, made and filled on demand. Standard library only."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"


def interpreter(venv: Path, platform: str = sys.platform) -> Path:
    return venv / "Scripts" / "python.exe" if platform == "win32" else venv / "bin" / "python"


def run(*arguments: str) -> int:
    """Show a command, run it with the environment's Python in the project's folder."""
    print(f"\n$ python {' '.join(arguments)}", flush=True)
    python = interpreter(VENV)
    path = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
    try:
        return subprocess.call([python, *arguments], cwd=ROOT, env={**os.environ, "PATH": path})
    except KeyboardInterrupt:
        sys.exit(130)


def run_or_stop(*arguments: str) -> None:
    if code := run(*arguments):
        sys.exit(f"\nStopped: the command above ended with code {code}.")


def prepare(*extras: str) -> None:
    """Make or reuse `.venv`. Run pip only if the requirements changed, or an extra is new."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"bsssense needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    stamp = VENV / "bsssense-installed.txt"
    installed = set(stamp.read_text().split()) if stamp.exists() else set()
    if not (installed and interpreter(VENV).exists()):
        installed = set()
        stamp.unlink(missing_ok=True)
        create()

    constraints = (ROOT / "constraints.txt").read_text()
    # The folder counts, because an editable install points at it.
    recipe = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes() + constraints.encode()
    fingerprint = hashlib.sha256(recipe).hexdigest()
    if {fingerprint, *extras} <= installed:
        return
    install = ("-m", "pip", "install", "--disable-pip-version-check", "-c", "constraints.txt")
    # torch goes first and alone, so that no other package's range can choose its build.
    run_or_stop(*install, next(pin for pin in constraints.split() if pin.startswith("torch==")))
    run_or_stop(*install, "-e", f".[{','.join(extras)}]" if extras else ".")
    kept = installed if fingerprint in installed else set()
    stamp.write_text("\n".join(sorted({fingerprint, *extras, *kept})))


def create() -> None:
    """Make the environment, or finish one that was left without pip."""
    python = interpreter(VENV)
    has_pip = [str(python), "-m", "pip", "--version"]
    if python.exists() and subprocess.run(has_pip, capture_output=True).returncode == 0:
        return
    print(f"Making {VENV}", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit(
            f"Could not make {VENV}. Delete it if it is there; on Debian and Ubuntu, "
            "install python3-venv. Then run this again."
        )
