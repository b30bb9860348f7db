"""From a feed's ticks to one loss per period."""
