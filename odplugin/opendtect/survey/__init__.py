"""OpendTect's own files: its installation, a survey, and the objects in it."""
