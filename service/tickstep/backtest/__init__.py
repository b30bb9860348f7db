"""A VaR tracker run over past data, beside two usual methods."""
