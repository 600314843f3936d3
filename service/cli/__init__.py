"""The `vlfe` command. Modules here import heavy libraries only inside a command."""

from service.tuning import let_idle_threads_sleep

let_idle_threads_sleep()  # before any module here imports NumPy
