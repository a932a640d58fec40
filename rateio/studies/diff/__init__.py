"""Results set against one another: two saved ones, or a study's scenarios."""
