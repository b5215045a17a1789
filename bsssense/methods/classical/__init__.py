"""The published methods that need no network: a file for each paper."""
