"""The numerical code that is copied into generated modules. NumPy and standard library only."""
