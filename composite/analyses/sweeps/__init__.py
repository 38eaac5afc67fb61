"""Many scenarios, each a change to one base."""
