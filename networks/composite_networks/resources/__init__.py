"""Wind, solar, tie lines and stores at a bus."""
