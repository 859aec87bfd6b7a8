"""Settings, presets and the demo's data."""
