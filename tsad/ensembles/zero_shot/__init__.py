"""A network, pretrained once, that reads the curves of ``auto``'s experts."""
