"""From a raw FMCW capture to the phase of one chest."""
