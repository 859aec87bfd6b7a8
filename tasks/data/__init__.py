"""From files and providers to the store, and from the store to a site's series."""
