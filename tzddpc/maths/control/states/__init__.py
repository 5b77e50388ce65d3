"""Control from a measured state: TZ-DDPC, its baselines, and how one of them runs."""
