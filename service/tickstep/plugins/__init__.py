"""Kinds of your own: a quant's H(θ, y), made into a kind and found through an entry point."""
