"""The study of what the AC market costs under each rule."""
