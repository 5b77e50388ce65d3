"""Judging measured data: their excitation, the noise bound and the verdict."""
