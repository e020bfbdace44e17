"""What a gait lab measures on a body: joint angles, gait events, repetitions and spatiotemporal parameters."""
