"""Radio channel models from measurement reports: the science and the file formats, without Spark."""
