"""From bytes to a table: encodings, separators, numbers and stamps. Knows nothing of hearts."""
