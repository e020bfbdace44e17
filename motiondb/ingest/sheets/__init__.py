"""Reading a labels sheet, and finding the files that its rows name."""
