"""Pictures of a recording and of what was found in it."""
