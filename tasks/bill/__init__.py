"""A meter's bill on the site's tariff."""
