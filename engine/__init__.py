"""Sessions, and the back ends that carry out their plans."""
