"""Code that is copied into generated files, so that each stands alone."""
