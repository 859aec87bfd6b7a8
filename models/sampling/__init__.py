"""Which meters to read on a limited data plan (Xie, Chen and Weng, 2021), and our own answer."""
