"""From a publisher's files, or the user's own, to one table of counts."""
