"""`QsimSampler` and `GaussianSimulator`. They know no DPP."""
