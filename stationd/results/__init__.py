"""What stored data gives to people: exports, means, counts of flags, and the account of one value."""
