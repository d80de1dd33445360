"""Our filters and weighers as Nova's, and Nova's hosts and requests as ours."""
