"""What the methods share: trial grids, scores, the rate of false alarms and distant waves."""
