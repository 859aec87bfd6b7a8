"""The processes beside a command: Prefect, MLflow, and the one that holds the libraries."""
