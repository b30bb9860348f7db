"""A book of positions: its losses in money, its symbols' past moves, its trades, and where its risk is."""
