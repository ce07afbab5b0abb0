"""Searches that start from one trial. They read the landscape, and know no lane."""
