"""A unit cell known only by its reflection against state or bias, and perhaps frequency and incidence."""
