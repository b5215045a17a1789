"""beats."""
