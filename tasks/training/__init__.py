"""Training the forecasters of a site, and keeping them in the registry."""
