"""The bridge between Spark and the core: Arrow in, a call into `mrlscm`, Arrow out."""
