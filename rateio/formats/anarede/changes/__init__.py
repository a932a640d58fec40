"""A solved state, as the records that change its ANAREDE case into it."""
