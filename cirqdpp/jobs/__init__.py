"""Device jobs that outlive a call: submitting, fetching, and their record."""
