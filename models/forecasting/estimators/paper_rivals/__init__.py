"""The models that Li, Wang and Yang compare PER-AutoRL with."""
