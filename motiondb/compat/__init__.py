"""What it takes to open and upgrade the databases of earlier releases."""
