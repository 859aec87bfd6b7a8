"""Hour-ahead forecasts of each customer's load from the meters that were read."""
