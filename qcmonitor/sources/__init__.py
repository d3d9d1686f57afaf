"""Where readings come from. Each source is a service that hands batches to an Intake."""
