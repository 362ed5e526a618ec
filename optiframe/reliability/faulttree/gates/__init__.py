"""What each gate means, on the numbered graph that every solver works on."""
