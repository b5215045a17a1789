"""Training examples: pools in memory, folds, augmentation and mixing."""
