"""Online placement: slices arrive one at a time, and are freed when they end."""
