"""What the readers of tabular formats share: parsing cells, finding headings, and interpreting columns and times."""
