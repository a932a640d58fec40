"""The report on one result against another, which scenarios share."""
