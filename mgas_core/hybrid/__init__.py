"""The default variant: lanes that propose points, a schedule, and the landscape that they see."""
