"""Finding, downloading and reading a data set in the layout that Kaggle publishes."""
