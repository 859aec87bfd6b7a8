"""The record of runs and models in MLflow, and its links with Prefect."""
