"""The science: arrays and frames in and out, with no files, network, Prefect or MLflow."""
