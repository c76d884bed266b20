"""The simple plans that a dynamic policy has to beat: the fixed mix and buy-and-hold."""
