"""From a trial source to an event with its time, size and error. `counts.py` is `asano2008`."""
