"""What the command line, the HTTP API and the figures share: parsing options, and preparing results for output."""
