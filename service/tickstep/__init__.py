"""Tickstep keeps a trading desk's estimates live, one step per market datum."""
