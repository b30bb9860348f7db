"""What every recursion shares: compilation, step schedules, projections and draws."""
