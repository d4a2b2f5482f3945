"""Models across periods, between which animals enter and leave."""
