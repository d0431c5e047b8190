"""What is out there: placement, AP modes, propagation and targets."""
