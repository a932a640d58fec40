"""The report on what the AC market costs under each rule."""
