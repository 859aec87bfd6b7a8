"""Instructions that a plant can obey by itself, and the one controller that carries them out."""
