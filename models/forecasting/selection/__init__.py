"""From candidates to a champion, with its fallbacks and its stored form."""
