"""Speed and size against peers in the same run: `python -m benchmarks [SUITE ...]`."""
