"""What templates find, what they wrongly find, and how fast: `python -m benchmarks.templates`."""
