"""Problems that nobody here wrote, and an independent judge of what a run claims on them."""
