"""A long run of the daemon under churn, a flapping webhook and kills. See docs/endurance.md."""
