"""The float functions of the families."""
