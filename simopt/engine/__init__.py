"""Processes, mailboxes, links, faults and the recorder. Nothing here knows any method."""
