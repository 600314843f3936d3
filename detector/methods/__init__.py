"""The methods that find events."""
