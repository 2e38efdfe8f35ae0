"""Running a world: the clock, the network and the observer. Nothing here knows any method."""
