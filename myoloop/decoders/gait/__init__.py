"""Reference gait: one stride of angle and moment from speed, height and mass."""
