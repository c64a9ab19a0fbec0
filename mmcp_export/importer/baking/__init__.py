"""From a fitted motion to the channels of an action."""
