"""What can be learnt from stored data: calibrations, comparisons and fitted models."""
