"""The default variant: sources that propose points, a schedule, and the view that they see."""
