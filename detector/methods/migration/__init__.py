"""The default method: scan trial sources, and keep those that noise seldom gives."""
