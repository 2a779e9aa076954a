"""The web app. Its pages call the Python API, and run long work as ``tsad`` commands."""
