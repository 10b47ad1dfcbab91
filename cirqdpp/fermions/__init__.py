"""What a physicist calls: Hamiltonians, Gaussian states, their means and their circuits."""
