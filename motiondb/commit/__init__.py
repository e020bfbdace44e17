"""Changes become one transaction, with the fitting that they call for."""
