"""Plans, replays and answers as JSON documents."""
