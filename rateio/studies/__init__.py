"""One folder for each question, and the job, loading and storing that they share."""
