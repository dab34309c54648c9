"""From a user's files to a site, and a job that is ready to sample."""
