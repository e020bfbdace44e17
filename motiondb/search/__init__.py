"""From a query to hits: filters, derived indexes, ranking and classification."""
