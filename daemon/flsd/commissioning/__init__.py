"""Tools for field engineers: `flsd check`, `align`, `status` and `bundle`."""
