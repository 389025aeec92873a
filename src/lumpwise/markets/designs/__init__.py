"""Market designs that a study may switch on, each with its own tables and report section."""
