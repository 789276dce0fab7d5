"""The daemon: schedule, pollers, clock, spool and writer."""
