"""The guesses. Each is a rule that changes nothing, and gives its decision with a reason."""
