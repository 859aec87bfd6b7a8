"""What `serve` starts: an HTTP API, MQTT and the process that re-plans."""
