"""What the methods share in their search: trial grids, peaks, the rate of false alarms, plane waves."""
