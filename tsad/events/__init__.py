"""From flags to events, each with its kind and its channels."""
