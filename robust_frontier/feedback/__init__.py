"""The feedback method: P4 over policies whose target weights depend on the wealth reached."""
