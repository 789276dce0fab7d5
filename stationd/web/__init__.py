"""The read-only dashboard and its API, which run in a process of their own."""
