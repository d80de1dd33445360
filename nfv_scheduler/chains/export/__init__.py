"""What an export decides beyond its placement: the server groups that keep standbys apart."""
