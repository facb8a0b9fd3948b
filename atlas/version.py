"""The release number, in a module of its own so that any layer can import it."""

__version__ = "2.0.0"
