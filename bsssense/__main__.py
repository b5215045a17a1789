"""`python -m bsssense` is the `bsssense` command."""

from bsssense.cli import main

if __name__ == "__main__":
    main()
