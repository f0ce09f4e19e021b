"""One module for each SDTM domain. Its DOMAIN holds the mapping tables, for subjects and associated persons alike."""
