"""One module a section of the report. Each defines `SECTION`, and is found by that."""
