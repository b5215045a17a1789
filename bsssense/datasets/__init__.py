"""Public data sets and users' own recordings, made into pools and drive lists."""
