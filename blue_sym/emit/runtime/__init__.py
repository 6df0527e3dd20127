"""The numerical code of generated modules. Each file here is pasted into those that need it.

So these files import only NumPy, the standard library and each other, and keep their names private.
"""
