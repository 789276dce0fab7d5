"""A site's own models and correction factors, each tested on days that it has not seen."""
