"""The commands of `robust-frontier`, one module each."""
