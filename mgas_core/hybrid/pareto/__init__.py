"""What a search with several objectives adds to the landscape. It knows no lane."""
