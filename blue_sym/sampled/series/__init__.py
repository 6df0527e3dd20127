"""A data file -> Series."""
