"""From the samplers' coordinates x to the physical values p that a state equation takes."""
