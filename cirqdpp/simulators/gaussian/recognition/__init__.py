"""Finding the Majorana operators in which a circuit is free-fermion, and its steps on them."""
