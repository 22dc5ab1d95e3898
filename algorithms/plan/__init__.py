"""Plan a survey before going to the field."""
