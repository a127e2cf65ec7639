"""Moving bytes between a caller and the CMS. No policy."""
