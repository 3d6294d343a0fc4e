"""From sales lines to each product's sales and units."""
