"""The three methods that turn losses into VaR and CVaR."""
