"""What the fronts share: options as text, pages of motions, and figures ready to draw."""
