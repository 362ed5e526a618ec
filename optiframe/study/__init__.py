"""Study files, the runner, its workers and the Parquet store."""
