"""The cells, columns and clocks that tabular formats share."""
