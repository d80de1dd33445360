"""What stands beside an answer: why a host refuses, what was left out, and what was guessed."""
