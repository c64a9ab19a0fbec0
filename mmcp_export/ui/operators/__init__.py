"""The buttons and the menu entries."""
