"""The summary in memory, and the pruning that it allows."""
