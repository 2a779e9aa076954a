"""What each channel was expected to do: its trend, its seasons and its noise."""
