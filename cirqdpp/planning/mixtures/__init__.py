"""A law as a mixture of projection DPPs: its components, their circuits and their shots."""
