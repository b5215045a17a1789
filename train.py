"""Train a separator: `python train.py [overrides]`, the same as `bsssense train`."""

import sys

from bsssense.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    main()
