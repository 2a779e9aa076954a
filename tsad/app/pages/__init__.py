"""The app's pages. Each has a ``layout`` for its address, and its callbacks in ``on``."""
