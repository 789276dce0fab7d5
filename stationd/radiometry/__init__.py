"""The physics: pure functions on arrays, in which each element depends on its own sample alone."""
