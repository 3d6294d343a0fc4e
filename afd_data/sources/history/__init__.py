"""From sales lines to a History. The lines come from the catalogue's reader."""
