"""Running steps on Majorana operators: shots, and exact answers."""
