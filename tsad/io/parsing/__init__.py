"""From cells of text to numbers and time stamps."""
