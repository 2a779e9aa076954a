"""From scores to alarms: error scoring, thresholds and events."""
