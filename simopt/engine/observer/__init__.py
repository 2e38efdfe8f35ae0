"""The trace, the stop rules and the timeline."""
