"""Join the facts about a cloud into an inventory, noting each guess."""
