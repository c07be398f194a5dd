"""What the instances of every problem share, and changes to them."""
