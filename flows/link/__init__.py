"""The plant's link, which `serve` starts: an HTTP API, MQTT and the process that re-plans."""
