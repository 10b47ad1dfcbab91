"""The bottom floor, which `interop` stands on too. It imports nothing else of cirqdpp."""
