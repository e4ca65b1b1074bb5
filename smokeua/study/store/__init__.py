"""The NetCDF files, and the record of what made them."""
