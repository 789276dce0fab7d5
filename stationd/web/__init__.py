"""The dashboard and its API, which run in a process of their own. They write nothing but the logbook."""
