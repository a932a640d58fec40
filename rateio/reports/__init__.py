"""Console summaries, figures and the HTML report."""
