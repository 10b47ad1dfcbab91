"""Estimating means and 1-RDMs from the shots of any sampler."""
