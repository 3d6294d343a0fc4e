"""From a file to numbered rows. What the rows mean is the business of `sources`."""
